from mtmlib.study.stages.job import logged
from mtmlib.study.stages.report import write_report
from mtmlib.study.stages.task import Task

with logged(snakemake.log[0]):
    write_report([Task.read(task) for task in snakemake.params.tasks], snakemake.output[0])
