"""What the benchmarks share: the paper's problems and samplers."""

from mtmlib.backends.streams import stream
from mtmlib.models.bvs import VariableSelection
from mtmlib.samplers import MH, MTM, Sampler
from mtmlib.study.experiments.base import Problem
from mtmlib.study.stages.config import load

STUDIES = load({}).studies


def problem_of(study: str, name: str, replicate: int = 0) -> Problem:
    setting = STUDIES[study].settings[name]
    problem = setting.problem(setting.simulate(stream(0, study, replicate), stream(0, study)))
    if isinstance(problem.model, VariableSelection):
        problem.model.design.compute_gram()  # Then no chain's time includes any of its rows.
    return problem


def sampler_with(trials: int) -> Sampler:
    return MTM(trials, "sqrt") if trials > 1 else MH()
