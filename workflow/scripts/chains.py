from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.chains import run_chains
    from mtmlib.study.stages.task import Task

    task, files = Task.read(snakemake.params.task), snakemake.input
    run_chains(task, files.data, files.estimates, snakemake.output[0], snakemake.params.digest)
