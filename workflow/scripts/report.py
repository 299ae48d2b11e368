from pathlib import Path

from mtmlib.jobs import logged

with logged(snakemake.log[0]):
    from mtmlib.study.stages.report import write_report
    from mtmlib.study.stages.task import Task

    tasks, output = [Task.read(task) for task in snakemake.params.tasks], snakemake.output[0]
    write_report(tasks, output, Path(output).parent)
