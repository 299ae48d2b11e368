from mtmlib.study.stages.aggregate import export
from mtmlib.study.stages.job import logged
from mtmlib.study.stages.task import Task

with logged(snakemake.log[0]):
    export(Task.read(snakemake.params.task), snakemake.input, snakemake.output[0])
