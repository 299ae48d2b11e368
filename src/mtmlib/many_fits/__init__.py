"""Many fits to a user's data, run in batches by `snakemake fits` and gathered in one index."""
