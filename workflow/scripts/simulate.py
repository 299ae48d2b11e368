from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.simulate import simulate
    from mtmlib.study.stages.task import Task

    simulate(Task.read(snakemake.params.task), snakemake.output[0])
