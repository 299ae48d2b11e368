# Every config key that release 0.1 accepted.
seed: 1
backend: numba
replicates: 2
studies:
  bvs:
    replicates: 3
    batch: 2
    samplers: [mh, { name: mtm, weights: [barker], trials: [3], iterations: 10 }]
    weights: [ord, sqrt, min, max, barker, plus_one]
    trials: [5]
    n_hat: true
    psi: 0.8
    iterations: { 1: 100, 5: 10 }
    burn_in: 0.1
    both_backends: [own]
    settings:
      own: &bvs { design: dependent, snr: 1, target: empty, n: 50, p: 40, g: 9, kappa: 1, max_size: 20 }
  sbm:
    settings:
      own: &sbm { blocks: 3, within: 0.5, between: 0.1, p: 30, wrong: 0.2, alpha: 5 }
  scm:
    settings:
      own: { snr: 5, rand_index: 0.9, p: 50, layout: null }
  multimodal:
    settings:
      own: &multimodal { sigma: 1, signals: 3, n: 50, p: 40, g: 9, kappa: 2, max_size: 20 }
  gwas:
    settings:
      own: &gwas
        { bed: null, phenotypes: null, response: null, g: 9, kappa: 1, max_size: 9, n: 50, p: 40, signals: 2, heritability: 0.5 }
  dag:
    settings:
      own: { table: null, exclude: [], swaps: any, n: 50, p: 5, edges_per_node: 1 }
  gaussian:
    settings:
      own: { dimensions: 2, step: 1, start: 3 }
  theory: { weights: [sqrt], trials: [1] }
  extensions:
    settings:
      a: { bvs: *bvs }
      b: { sbm: *sbm }
      c: { multimodal: *multimodal }
      d: { gwas: *gwas, optional: true }
  custom:
    settings:
      own: { problem: "json:loads", options: { a: 1 } }
