# A sampler of one's own beside MH and MTM, on the paper's regression.
# In this folder: mtm study random_n --cores all --configfile random_trials.yaml
studies:
  random_n:
    experiment: bvs
    samplers: [mh, mtm, "random_trials:RandomTrials"]
    weights: [sqrt]
    trials: [10, 50]
    replicates: 5
    settings:
      small: {n: 200, p: 500, snr: 4}
