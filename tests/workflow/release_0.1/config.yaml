replicates: 2
studies:
  bvs: null
  sbm:
    samplers: [mh, mtm]
    weights: [sqrt]
    trials: [5]
    n_hat: false
    iterations: 2000
    settings: { k2_ch2: { p: 20, within: 0.9 }, k2_ch10: null, k5_ch10: null, k5_ch2: null }
  scm: null
  multimodal: null
  gwas: null
  dag: null
  gaussian: null
  theory: null
  extensions: null
