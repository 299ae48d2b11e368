# How H grows with the number of candidates p:  snakemake scaling --cores all --configfile config/scaling.yaml
studies:
  scaling:
    experiment: bvs
    replicates: 20
    samplers: [mh, mtm]
    weights: [sqrt]
    trials: [10, 100]
    each: { p: [500, 1000, 2000, 4000] }
