from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.pilot import run_pilot
    from mtmlib.study.stages.task import Task

    run_pilot(
        Task.read(snakemake.params.task), snakemake.input.data, snakemake.input.estimates, snakemake.output[0]
    )
