"""The workflow without Snakemake: its config, its plan of jobs, and one file for each stage."""
