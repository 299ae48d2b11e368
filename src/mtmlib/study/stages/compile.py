"""Compile a study's kernels once, before its jobs fan out. A node of another kind compiles its own."""

from mtmlib import plugins
from mtmlib.samplers import names
from mtmlib.samplers.chain import Chain
from mtmlib.study.stages.task import Task


def compile_kernels(task: Task) -> None:
    if task.backend not in ("auto", "numba"):
        return
    for setting in (plugins.load(kind)() for kind in task.kinds):
        toy = setting.toy()
        for name in filter(setting.suits, (entry.name for entry in task.study.samplers)):
            Chain(
                *names.build(name, toy.model, trials=2, weight="sqrt", warmup=10), toy.start, backend="numba"
            )
