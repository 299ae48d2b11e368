from mtmlib.study.stages.figures import draw
from mtmlib.study.stages.job import logged
from mtmlib.study.stages.task import Task

with logged(snakemake.log[0]):
    draw(Task.read(snakemake.params.task), snakemake.input, snakemake.output[0])
