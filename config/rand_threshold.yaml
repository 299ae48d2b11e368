# How H in scm at SNR 3 depends on the Rand index that counts as a hit. The paper's is 0.99.
# authors_layout.yaml says where to get the layout.
#   snakemake rand_threshold --cores all --configfile config/rand_threshold.yaml
studies:
  rand_threshold:
    experiment: scm
    replicates: 30
    batch: 30
    n_hat: false
    settings:
      snr3: { snr: 3, layout: data/real/scm_layout }
    each: { rand_index: [0.99, 0.992, 0.994, 0.996, 0.998] }
