"""Compile a study's kernels once, before its jobs fan out. Other kinds of processor compile their own."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from mtmlib import plugins
from mtmlib.samplers import registry
from mtmlib.samplers.chain import Chain
from mtmlib.study.experiments.base import Setting
from mtmlib.study.stages.task import Task


def compile_kernels(task: Task, processes: int = 1) -> None:
    """More processes finish sooner, but take longer in all, since each compiles what the kernels share."""
    settings = [plugins.load(path)() for path in task.setting_classes]
    kernels = [
        (setting, entry.name)
        for setting in settings
        for entry in task.study.samplers
        if setting.supports(entry.name) and setting.backend(task.backend) in ("auto", "numba")
    ]
    if processes == 1:
        list(map(_compile, kernels))
        return
    with ProcessPoolExecutor(processes, get_context("fork")) as pool:
        list(pool.map(_compile, kernels))


def _compile(kernel: tuple[Setting, str]) -> None:
    setting, sampler = kernel
    model, start, *_ = setting.small_problem()
    Chain(*registry.build(sampler, model, trials=2, weight="sqrt", warmup=10), start, backend="numba")
