from pathlib import Path

from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.record import record
    from mtmlib.study.stages.aggregate import aggregate
    from mtmlib.study.stages.task import Task

    aggregate(Task.read(snakemake.params.task), snakemake.input, Path(snakemake.output[0]).parent)
    record(snakemake.params.config, snakemake.input.chains, snakemake.params.digest, snakemake.output.config)
