from mtmlib.study.stages.job import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.report import write_report
    from mtmlib.study.stages.task import Task

    write_report([Task.read(task) for task in snakemake.params.tasks], snakemake.output[0])
