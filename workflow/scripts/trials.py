from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.task import Task
    from mtmlib.study.stages.trials import estimate

    estimate(Task.read(snakemake.params.task), snakemake.input[0], snakemake.output[0])
