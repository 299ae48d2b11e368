# Mixing on a model of one's own, with a sampler of one's own beside MH and MTM.
# In this folder: mtm study ising --cores all --configfile ising.yaml
studies:
  ising:
    experiment: custom
    samplers: [mh, mtm, "random_trials:RandomTrials"]
    weights: [sqrt]
    trials: [2, 10]
    replicates: 3
    iterations: 5000
    settings:
      noisy_signal: {problem: "ising:problem", options: {size: 100}}
