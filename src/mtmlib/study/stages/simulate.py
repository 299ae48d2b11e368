"""The first stage: draw a batch of data sets, or read a user's."""

from mtmlib.backends.streams import stream
from mtmlib.study.data_sets import write_data_sets
from mtmlib.study.experiments.base import Data
from mtmlib.study.stages.task import Task


def simulate(task: Task, output: str) -> None:
    write_data_sets({replicate: data_set(task, replicate) for replicate in task.replicates}, output)


def data_set(task: Task, replicate: int) -> Data:
    name, setting = task.setting
    return setting.simulate(stream(task.seed, task.name, name, replicate), stream(task.seed, task.name))
