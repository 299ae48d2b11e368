fits:
  table:
    model: regression
    data: table.csv
    response: y
    iterations: 32
    chains: 2
    each:
      kappa: [0.5]
  locus:
    model: locus
    stats: stats.tsv
    ld: ld.vcor1
    n: 5000
    iterations: 32
    chains: 2
