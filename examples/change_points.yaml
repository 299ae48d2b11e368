# Hitting times on a model of one's own, against the length of the series.
# In this folder: mtm study change_points --cores all --configfile change_points.yaml
studies:
  change_points:
    experiment: custom
    samplers: [mh, mtm]
    weights: [ord, sqrt]
    trials: [10, 100]
    replicates: 5
    iterations: 50000
    settings:
      two_jumps: {problem: "change_points:problem", options: {jump: 8}}
    each: {length: [200, 2000]}
