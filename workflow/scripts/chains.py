from mtmlib.study.stages.job import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.chains import run_chains
    from mtmlib.study.stages.task import Task

    run_chains(
        Task.read(snakemake.params.task), snakemake.input.data, snakemake.input.estimates, snakemake.output[0]
    )
