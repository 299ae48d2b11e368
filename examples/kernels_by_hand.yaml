# A sampler and a model whose kernels are written by hand.
# In this folder: mtm study ring --cores all --configfile kernels_by_hand.yaml
studies:
  ring:
    experiment: custom
    samplers: [mh, "kernels_by_hand:Barker"]
    replicates: 3
    iterations: 100000
    settings:
      spins: {problem: "kernels_by_hand:problem"}
