"""The paper's claims, each judged on this run's cells by a fixed rule."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import pandas as pd

from mtmlib.study.analysis.verdict import TOO_FEW

FEWEST_FOR_CLAIM = 10
"""A rule takes estimates at face value, so a study needs this many replicates, or as many as the paper's."""
_Cases = Iterator[tuple[str, bool]]


class Claim(NamedTuple):
    statement: str
    rule: str
    """What makes the claim true in one case."""
    cases: dict[str, bool]
    """Each place where the claim was tested, and whether it is true there."""
    left_out: int = 0
    """The number of further cases that have too few replicates."""
    one_is_enough: bool = False

    @property
    def threshold(self) -> str:
        """Say how the cases make a verdict."""
        if self.one_is_enough:
            return "It holds if this is true in any case."
        return "It holds if this is true in 90% of the cases, and in part if in half."

    @property
    def verdict(self) -> str:
        if self.one_is_enough and any(self.cases.values()):
            return "holds"
        if self.left_out > len(self.cases):  # The cases that remain need not be typical.
            return TOO_FEW
        if not self.cases:
            return "not tested"
        share = sum(self.cases.values()) / len(self.cases)
        return "holds" if share >= 0.9 else "holds in part" if share >= 0.5 else "does not hold"


def judge_claims(summary: pd.DataFrame, timings: pd.DataFrame, too_few: Collection[str] = ()) -> list[Claim]:
    """Judge every claim.

    `timings` holds the cells of T_H in the paper's table 1, for each backend. The cases of the studies in
    `too_few` are only counted.
    """

    def claim(statement: str, rule: str, test: Callable[[Any], _Cases], cells: Any = summary) -> Claim:
        weak = cells.study.isin(too_few)
        return Claim(statement, rule, dict(test(cells[~weak])), len(dict(test(cells[weak]))))

    claims = [
        claim(
            "H falls about N-fold",
            "With a balanced weight and N up to the median N̂, H is within a factor of two of MH's H over N.",
            _n_fold,
        ),
        claim(
            "ord breaks down at large N",
            "At the largest N, H is over five times its best, or the acceptance rate under half of its best.",
            lambda cells: (
                (" ".join(key), broke) for key, broke in _breakdowns(cells[cells.weight == "ord"])
            ),
        ),
        claim(
            "Balanced weights do not break down",
            "Where N is large enough for ord to break down, a balanced weight does not, by the same rule.",
            _balanced_survive,
        ),
    ]
    for metric, unit in (("H", "iterations"), ("T_H", "seconds")):
        rule = f"With a balanced weight, {metric} at N̂ is at most twice the best on a grid that goes past N̂."
        cells = summary[summary.metric.isin([metric, "n_hat"])]
        claims.append(claim(f"N̂ is near the best N, in {unit}", rule, _near_best, cells))
    times = pd.concat([summary, timings]).query("metric == 'T_H'")
    for backend, cells in list(times.groupby("backend")) or [("any backend", times)]:
        rule = "With the sqrt weight, some N short of the largest has a T_H at least a fifth below MH's."
        claims.append(claim(f"A moderate N saves time, on {backend}", rule, _saves_time, cells))
    sticks = claim("LBMH can stick", "LBMH fails while MTM with the same weight hits.", _sticks)
    return [*claims, sticks._replace(one_is_enough=True)]


def _balanced(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells.weight.fillna("ord") != "ord"]


def _curves(cells: pd.DataFrame, *metrics: str) -> Iterator[tuple[Any, pd.Series]]:
    """Yield a metric of MTM against N, for each study, setting and weight."""
    grid = cells[cells.metric.isin(metrics) & (cells.sampler == "mtm") & ~cells.at_n_hat.astype(bool)]
    for key, group in grid.groupby(["study", "setting", "weight"], sort=False):
        yield key, group.groupby("trials").ours.first()


def _value(cells: pd.DataFrame, **wanted: Any) -> float:
    """Return the one cell with these keys, or NaN."""
    for key, value in wanted.items():
        cells = cells[cells[key].isin([value])]
    return float(cells.ours.iloc[0]) if len(cells) else math.nan


def _n_fold(summary: pd.DataFrame) -> _Cases:
    for (study, setting, weight), curve in _curves(_balanced(summary), "H"):
        single = _value(summary, study=study, setting=setting, metric="H", sampler="mh")
        n_hat = _value(summary, study=study, setting=setting, metric="n_hat")
        for trials, hit in curve.items():
            # Up to N = 2, an H that does not fall at all would be within a factor of two.
            if math.isfinite(single) and 2 < trials <= n_hat:
                yield f"{study} {setting} {weight} N={trials}", bool(single / 2 <= hit * trials <= 2 * single)


def _breakdowns(cells: pd.DataFrame) -> Iterator[tuple[Any, bool]]:
    for key, curve in _curves(cells, "H"):
        if len(curve) > 1 and math.isfinite(curve.min()):
            yield key, bool(curve.iloc[-1] > 5 * max(curve.min(), 1))
    for key, curve in _curves(cells, "acceptance_rate"):
        if len(curve) > 1:
            yield key, bool(curve.iloc[-1] < curve.max() / 2)


def _balanced_survive(summary: pd.DataFrame) -> _Cases:
    """On a grid of small N no weight breaks down, so only a grid on which ord does can test the others."""
    broke = dict(_breakdowns(summary))
    for (study, setting, weight), _ in _curves(_balanced(summary), "H", "acceptance_rate"):
        if broke.get((study, setting, "ord")):
            # A weight that fails at every N has no best H to compare with, and has not survived.
            yield f"{study} {setting} {weight}", not broke.get((study, setting, weight), True)


def _near_best(cells: pd.DataFrame) -> _Cases:
    for (study, setting, weight), curve in _curves(_balanced(cells), "H", "T_H"):
        hit = _value(cells, study=study, setting=setting, weight=weight, sampler="mtm", at_n_hat=True)
        n_hat = _value(cells, study=study, setting=setting, metric="n_hat")
        if not math.isnan(hit) and math.isfinite(curve.min()) and curve.index.max() > n_hat:
            yield f"{study} {setting} {weight}", bool(hit <= 2 * curve.min())


def _saves_time(cells: pd.DataFrame) -> _Cases:
    for (study, setting, _), curve in _curves(cells[cells.weight == "sqrt"], "T_H"):
        single = _value(cells, study=study, setting=setting, sampler="mh")
        best = curve.iloc[:-1].min()
        if len(curve) > 1 and not math.isnan(single) and math.isfinite(min(single, best)):
            yield f"{study} {setting}", bool(best <= 0.8 * single)


def _sticks(summary: pd.DataFrame) -> _Cases:
    for (study, setting, weight), curve in _curves(_balanced(summary), "H"):
        informed = _value(summary, study=study, setting=setting, weight=weight, metric="H", sampler="lbmh")
        if not math.isnan(informed) and math.isfinite(curve.min()):
            yield f"{study} {setting} {weight}", informed == math.inf
