from mtmlib.study.stages.compile import compile_kernels
from mtmlib.study.stages.job import logged
from mtmlib.study.stages.task import Task

with logged(snakemake.log[0]):
    compile_kernels(Task.read(snakemake.params.task))
