# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The whole paper. Every other config file, and --config, is laid over this one.
# A study or a setting that is set to null is left out. config/README.md lists every key.

seed: 2022
backend: auto # or numba, numpy, cupy
replicates: null # a number here overrides every study's count
style: { width: 5.5, font_size: 9, intervals: true } # of tables and figures, in inches and points

studies:
  bvs:
    replicates: 50
    batch: 50 # replicates in a job; each study's keeps its longest job under a fortieth of the whole run
    samplers: [mh, mtm, lbmh]
    weights: [ord, sqrt, min, max] # barker and plus_one also exist
    trials: [5, 10, 50, 100, 500, 1000, 2000, 5000]
    n_hat: true # run MTM at each data set's own N̂ too
    iterations: { 1: 100000, 5: 20000, 10: 10000 } # from each N upwards; MH is N = 1
    both_backends: [independent_snr4] # table 1
    settings:
      independent_snr4: { design: independent, snr: 4 }
      independent_snr2: { design: independent, snr: 2 }
      dependent_snr4: { design: dependent, snr: 4 }
      dependent_snr2: { design: dependent, snr: 2 }
      independent_snr0.5: { design: independent, snr: 0.5, target: empty }
      dependent_snr0.5: { design: dependent, snr: 0.5, target: empty }

  sbm:
    replicates: 50
    batch: 20
    samplers: [mh, mtm, lbmh]
    weights: [ord, sqrt, min, max]
    trials: [5, 10, 50, 100, 500, 1000, 2000, 5000]
    n_hat: true
    iterations: { 1: 100000, 5: 50000, 10: 20000 }
    both_backends: [k2_ch2]
    settings:
      k2_ch10: { blocks: 2, within: 0.222, between: 0.01 }
      k2_ch2: { blocks: 2, within: 0.07, between: 0.01 }
      k5_ch10: { blocks: 5, within: 0.473, between: 0.01 }
      k5_ch2: { blocks: 5, within: 0.13, between: 0.01 }

  scm:
    replicates: 50
    batch: 50
    samplers: [mh, mtm]
    weights: [ord, sqrt, min, max]
    trials: [5, 10, 100, 500, 1000]
    n_hat: true
    iterations: { 1: 30000, 5: 10000 }
    settings: # on a layout drawn from the seed; `layout: FOLDER` names another
      snr10: { snr: 10 }
      snr3: { snr: 3, rand_index: 0.99 }

  multimodal:
    replicates: 20
    batch: 5
    samplers: [mtm]
    weights: [ord, sqrt, min, max]
    trials: [50, 100, 500, 1000, 2000, 5000]
    iterations: 10000
    burn_in: 0.2
    settings:
      sigma0.3: { sigma: 0.3 }
      sigma0.4: { sigma: 0.4 }
      sigma0.5: { sigma: 0.5 }

  gwas:
    replicates: 5
    batch: 1 # each job computes the Gram matrix, so a larger batch saves time on few cores
    samplers: [mtm]
    weights: [ord, sqrt, min, max]
    trials: [50, 100, 500, 1000, 2000, 5000]
    iterations: { 50: 1000000, 100: 500000, 500: 100000, 1000: 50000, 2000: 20000, 5000: 10000 }
    settings: # the paper's data is restricted; config/mouse.yaml shows how to name real files
      stand_in: { n: 5418, p: 7255, g: 100, kappa: 0.8 }

  dag:
    replicates: 30
    batch: 30
    samplers: [mtm]
    weights: [ord, sqrt, min, max]
    trials: [5, 50]
    iterations: { 5: 500, 50: 200 }
    settings: # the paper's data is not public; `table: FILE` names your own
      stand_in: { n: 1666, p: 73 }

  gaussian:
    replicates: 30
    batch: 15
    samplers: [mh, mtm]
    weights: [ord, sqrt, min, max]
    trials: [10, 100, 1000]
    iterations: 10000
    settings:
      d10: { dimensions: 10, step: 0.1, start: 10 }

  theory:
    weights: [ord, sqrt, min, max]
    trials: [1, 2, 4, 8, 16, 32, 64, 128]

  extensions:
    replicates: 10
    batch: 2
    weights: [min]
    samplers: # a chain that runs its full length takes about a second
      - { name: mh, iterations: 15000000 }
      - { name: mtm, weights: [sqrt, min], trials: [100, 1000], iterations: { 100: 200000, 1000: 25000 } }
      - { name: lbmh, iterations: 10000 }
      - { name: mtit, weights: [sqrt], trials: [100, 1000], iterations: 15000 }
      - { name: tempered, trials: [200], iterations: 25000 }
      - { name: adaptive, trials: [1000], iterations: 150000 }
      - { name: mh+swaps, iterations: 1200000 }
      - { name: mtm+swaps, trials: [4], iterations: 150000 }
      - { name: tempered+swaps, trials: [1], iterations: 250000 }
    burn_in: 0.2
    settings: # each is a setting of another study
      multimodal: { multimodal: { sigma: 0.3 } }
      dependent_snr2: { bvs: { design: dependent, snr: 2 } }
      k5_ch2: { sbm: { blocks: 5, within: 0.13, between: 0.01 } }
      mouse:
        optional: true # left out if the files are absent; see config/mouse.yaml
        gwas:
          bed: data/real/mouse_hs1940/mouse_hs1940.bed
          phenotypes: data/real/mouse_hs1940/phenotypes.csv
          response: cd8
