from mtmlib.study.stages.job import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.aggregate import aggregate
    from mtmlib.study.stages.task import Task

    aggregate(Task.read(snakemake.params.task), snakemake.input)
