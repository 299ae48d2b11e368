"""Compile a study's kernels once, before its jobs fan out. Other kinds of processor compile their own."""

from mtmlib import plugins
from mtmlib.samplers import registry
from mtmlib.samplers.chain import Chain
from mtmlib.study.stages.task import Task


def compile_kernels(task: Task) -> None:
    for setting in (plugins.load(path)() for path in task.setting_classes):
        if setting.backend(task.backend) not in ("auto", "numba"):
            continue
        model, start, *_ = setting.small_problem()
        for name in filter(setting.supports, (entry.name for entry in task.study.samplers)):
            Chain(*registry.build(name, model, trials=2, weight="sqrt", warmup=10), start, backend="numba")
