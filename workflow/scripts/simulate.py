from mtmlib.study.stages.job import logged
from mtmlib.study.stages.simulate import simulate
from mtmlib.study.stages.task import Task

with logged(snakemake.log[0]):
    simulate(Task.read(snakemake.params.task), snakemake.output[0])
