from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.aggregate import export
    from mtmlib.study.stages.task import Task

    export(Task.read(snakemake.params.task), snakemake.input, snakemake.output[0])
