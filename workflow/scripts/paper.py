from pathlib import Path

from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.experiments.base.schema import Style
    from mtmlib.study.stages.figures import write_paper
    from mtmlib.study.stages.task import Task

    studies = [
        (task, {stage: snakemake.input[f"{task.name}_{stage}"] for stage in ("data", "trials", "chains")})
        for task in map(Task.read, snakemake.params.tasks)
    ]
    write_paper(studies, Style(**snakemake.params.style), Path(snakemake.output[0]))
