from mtmlib.study.stages.aggregate import aggregate
from mtmlib.study.stages.job import logged
from mtmlib.study.stages.task import Task

with logged(snakemake.log[0]):
    aggregate(Task.read(snakemake.params.task), snakemake.input)
