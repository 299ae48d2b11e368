# Many fits, on the example data: snakemake fits --cores all --configfile config/fits.yaml
# Without a clone, first run `mtm examples data/examples`. See docs/many-fits.md.

fits:
  diabetes: # a name of your own; the results go in results/fits/diabetes/
    model: regression
    data: data/examples/diabetes.csv # the other keys are the options of `mtm fit regression`
    response: target
    each: # one fit for every combination
      kappa: [0.5, 1, 2]
      covariates: [[], [age, sex]]

  karate:
    model: network
    edges: data/examples/karate.csv
    degree_corrected: true
    each:
      blocks: [2, 3]

  # Regions of a genome, for two traits. config/mouse.yaml says where these genotypes come from.
  # mice:
  #   model: regression
  #   data: mice.bed
  #   phenotypes: traits.csv
  #   kinship: auto # the mice are related
  #   each:
  #     response: [cd8, mch]
  #     region: ["17:25000000-45000000", "8:75000000-90000000"] # or a BED file
