from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.figures import draw
    from mtmlib.study.stages.task import Task

    draw(Task.read(snakemake.params.task), snakemake.input, snakemake.output[0], snakemake.output.page)
