from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.compile import compile_kernels
    from mtmlib.study.stages.task import Task

    compile_kernels(Task.read(snakemake.params.task), snakemake.threads)
