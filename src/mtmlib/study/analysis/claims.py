"""The paper's claims, each judged on this run's cells by a fixed rule."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

Cases = dict[str, bool]
"""Each place where a claim can be tested, and whether it is true there."""


class Claim(NamedTuple):
    statement: str
    rule: str
    cases: Cases
    one_is_enough: bool = False

    @property
    def verdict(self) -> str:
        if not self.cases:
            return "not tested"
        share = sum(self.cases.values()) / len(self.cases)
        if share >= 0.9 or (self.one_is_enough and share > 0):
            return "holds"
        return "holds in part" if share >= 0.5 else "does not hold"


def judge_claims(summary: pd.DataFrame, timings: pd.DataFrame) -> list[Claim]:
    """Judge every claim. `timings` holds the cells of T_H in the paper's table 1, for each backend."""
    claims = [
        Claim(
            "H falls about N-fold",
            "With a balanced weight and N up to the median N̂, H is within a factor of two of MH's H over N.",
            dict(_n_fold(summary)),
        ),
        Claim(
            "ord breaks down at large N",
            "At the largest N, H is over five times its best, or the acceptance rate under half of its best.",
            dict(_breakdowns(summary[summary.weight == "ord"])),
        ),
        Claim(
            "Balanced weights do not break down",
            "By the same rule.",
            {case: not broke for case, broke in _breakdowns(_balanced(summary))},
        ),
        Claim(
            "N̂ is near the best N, in iterations",
            "With a balanced weight, H at N̂ is at most twice the best H over the grid.",
            dict(_near_best(summary, "H")),
        ),
        Claim("N̂ is near the best N, in seconds", "The same, of T_H.", dict(_near_best(summary, "T_H"))),
    ]
    times = pd.concat([summary, timings]).query("metric == 'T_H'")
    for backend, cells in list(times.groupby("backend")) or [("any backend", times)]:
        rule = "With the sqrt weight, some N short of the largest has a T_H at least a fifth below MH's."
        claims.append(
            Claim(f"A moderate N saves wall-clock time, on {backend}", rule, dict(_saves_time(cells)))
        )
    rule = "Somewhere LBMH fails while MTM with the same weight hits."
    return [*claims, Claim("LBMH can stick", rule, dict(_sticks(summary)), one_is_enough=True)]


def _balanced(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells.weight.fillna("ord") != "ord"]


def _curves(cells: pd.DataFrame, metric: str) -> Iterator[tuple[Any, pd.Series]]:
    """Yield a metric of MTM against N, for each study, setting and weight."""
    grid = cells[(cells.metric == metric) & (cells.sampler == "mtm") & ~cells.at_n_hat.astype(bool)]
    for key, group in grid.groupby(["study", "setting", "weight"], sort=False):
        yield key, group.groupby("trials").ours.first()


def _value(cells: pd.DataFrame, **wanted: Any) -> float:
    """Return the one cell with these keys, or NaN."""
    for key, value in wanted.items():
        cells = cells[cells[key].isin([value])]
    return float(cells.ours.iloc[0]) if len(cells) else math.nan


def _n_fold(summary: pd.DataFrame) -> Iterator[tuple[str, bool]]:
    for (study, setting, weight), curve in _curves(_balanced(summary), "H"):
        single = _value(summary, study=study, setting=setting, metric="H", sampler="mh")
        n_hat = _value(summary, study=study, setting=setting, metric="n_hat")
        for trials, hit in curve.items():
            if math.isfinite(single) and 1 < trials <= n_hat:
                yield f"{study} {setting} {weight} N={trials}", bool(single / 2 <= hit * trials <= 2 * single)


def _breakdowns(cells: pd.DataFrame) -> Iterator[tuple[str, bool]]:
    for key, curve in _curves(cells, "H"):
        if len(curve) > 1 and math.isfinite(curve.min()):
            yield " ".join(key), bool(curve.iloc[-1] > 5 * max(curve.min(), 1))
    for key, curve in _curves(cells, "acceptance_rate"):
        if len(curve) > 1:
            yield " ".join(key), bool(curve.iloc[-1] < curve.max() / 2)


def _near_best(summary: pd.DataFrame, metric: str) -> Iterator[tuple[str, bool]]:
    for (study, setting, weight), curve in _curves(_balanced(summary), metric):
        hit = _value(
            summary, study=study, setting=setting, weight=weight, metric=metric, sampler="mtm", at_n_hat=True
        )
        if not math.isnan(hit) and math.isfinite(curve.min()):
            yield f"{study} {setting} {weight}", bool(hit <= 2 * curve.min())


def _saves_time(cells: pd.DataFrame) -> Iterator[tuple[str, bool]]:
    for (study, setting, _), curve in _curves(cells[cells.weight == "sqrt"], "T_H"):
        single = _value(cells, study=study, setting=setting, sampler="mh")
        best = curve.iloc[:-1].min()
        if len(curve) > 1 and not math.isnan(single) and math.isfinite(min(single, best)):
            yield f"{study} {setting}", bool(best <= 0.8 * single)


def _sticks(summary: pd.DataFrame) -> Iterator[tuple[str, bool]]:
    for (study, setting, weight), curve in _curves(_balanced(summary), "H"):
        informed = _value(summary, study=study, setting=setting, weight=weight, metric="H", sampler="lbmh")
        if not math.isnan(informed) and math.isfinite(curve.min()):
            yield f"{study} {setting} {weight}", informed == math.inf
