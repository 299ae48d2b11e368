"""The first stage: draw a batch of data sets, or read a user's."""

from mtmlib.backends.streams import stream
from mtmlib.study.data_sets import write_data_sets
from mtmlib.study.stages.task import Task


def simulate(task: Task, output: str) -> None:
    name, setting = task.setting
    common = stream(task.seed, task.name)
    data_sets = {
        replicate: setting.simulate(stream(task.seed, task.name, name, replicate), common)
        for replicate in task.replicates
    }
    write_data_sets(data_sets, output)
