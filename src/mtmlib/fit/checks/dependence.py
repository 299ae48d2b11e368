"""Checks that a regression's rows are independent, and the advice for each way in which they may not be."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.fit.checks.correlation import Correlation, between_neighbours, by_kinship, numbered, within_groups
from mtmlib.fit.checks.residuals import RowResiduals
from mtmlib.fit.checks.rivals import Rivals
from mtmlib.fit.checks.verdicts import LEVEL, Verdict
from mtmlib.fit.remedies.covariance import GroupedSeries, Whitener

_NAME_THE_UNIT = "If they are of one patient or other unit, add a column that names it, and "
_RIVAL = -3.0  # A model that is a twentieth as probable as the fit's is enough to put its findings in doubt.
_ABSORBING = 2  # It must do without so many findings. One absorbs little, and a true one often resembles it.
_SHARES, _AUTOCORRELATIONS = (0.03, 0.1, 0.3, 0.6, 0.9), (-0.5, 0.2, 0.5, 0.8, 0.95)  # The rivals have these.
_FEWEST_GROUPS = 5  # A column with fewer values is more likely a dosage or another outcome than a group.
_MOST_FIXED = 20  # A factor with more levels is better fitted by a variance than by a mean for each.
_SORTED = 0.05  # A response is taken for sorted if fewer of its steps than this go against the rest.
_SMOOTH = 0.5  # Most columns of a time series have this autocorrelation, and few of a sorted table.
_STRETCH = 1000  # So many successive rows give an autocorrelation to about 0.03.


class Grouping(NamedTuple):
    column: str
    role: Literal["left out", "factor", "number"]
    values: NDArray[Any]


class Dependence:
    """Collects the verdicts. One cause fails several checks, so only the likeliest gives its advice."""

    def __init__(self, residuals: RowResiduals, rivals: Rivals, in_use: list[str]) -> None:
        """`in_use` has those of kinship, groups and serial that the fit was given."""
        self._residuals, self._rivals, self._in_use = residuals, rivals, in_use
        self._verdicts: list[tuple[float, Verdict]] = []
        # If all rows come in pairs, a sample of this size holds 50 of the pairs.
        count = min(len(residuals), 10 * int(np.sqrt(len(residuals))))
        self._sample = generator(0, "ties").choice(len(residuals), count, replace=False)

    def verdicts(self) -> list[Verdict]:
        _, cause = max(self._verdicts, key=lambda one: (one[1].passed is False, one[0]))
        return [one if one is cause else one.deferred_to(cause) for _, one in self._verdicts]

    def _test(
        self, test: Callable[[RowResiduals], Correlation], whiteners: Iterable[Whitener]
    ) -> Correlation:
        """Test the model's residuals, or those of a smaller one that the correlation makes about as good."""
        found, rivals = test(self._residuals), self._rivals
        if found.p_value >= LEVEL and (rivals.size < _ABSORBING or test(rivals.unselected).p_value >= LEVEL):
            return found
        gain, dropped, residuals = rivals.best(whiteners)
        if found.p_value >= LEVEL and gain > _RIVAL and dropped >= _ABSORBING:
            found = test(residuals)
        return found._replace(gain=gain)

    def _add(self, name: str, found: Correlation, seen: str, advice: str, tests: int = 1) -> None:
        self._verdicts.append((found.gain, Verdict.of(name, found.p_value * tests < LEVEL, seen, advice)))

    def _using(self, option: str, value: str = "") -> str:
        flag = f"--{option} {value}".strip()
        if self._residuals.is_logistic:
            return f"use {flag} with --family gaussian, as a logistic fit cannot allow for this."
        if self._in_use and "kinship" in (option, *self._in_use):
            return f"compare the findings with those under {flag} alone."
        return f"use {flag}."

    def check_repeats(self, candidates: NDArray[Any], response: Floats, is_genome: bool) -> None:
        """The samples of a genome are different individuals, even if they share a region's genotypes."""
        name, weights = "repeated rows", generator(0, "patterns").random(candidates.shape[1])
        if pd.Index(np.einsum("ij,j->i", candidates[self._sample], weights)).is_unique:
            self._add(name, Correlation(0, 1), "Hardly any rows have the same candidates.", "")
            return
        groups = numbered(np.einsum("ij,j->i", candidates, weights))
        found, sizes = (
            self._test(partial(within_groups, groups=groups), _by_groups(groups)),
            np.bincount(groups),
        )
        copies = pd.Index(groups + 1j * response).duplicated().sum()
        # Sets of rows with the same candidates are copies if hardly any of them has two responses.
        if (sizes - 1).sum() - copies <= 0.1 * np.count_nonzero(sizes > 1):
            seen = f"{copies:,} rows repeat another's response and candidates, and count as new evidence."
            self._add(name, found._replace(gain=np.inf), seen, "Keep one row of each.")
            return
        if is_genome:
            return
        seen = f"Rows with the same candidates have residuals that are correlated at {found.size:.2f}."
        advice = f"{_NAME_THE_UNIT}{self._using('groups', 'COLUMN')} If not, add products of the findings."
        # A column that names the same groups gives better advice. One faint effect can set them apart too.
        self._add(name, found._replace(gain=found.gain - 1), seen, advice, candidates.shape[1])

    def check_groups(self, groupings: Sequence[Grouping], selected: set[str]) -> None:
        """Test each column whose values repeat. `selected` are the columns that are in the model."""
        tested: dict[str, list[tuple[Correlation, Grouping, int]]] = {}
        firsts: dict[bytes, Grouping] = {}  # Columns that make the same groups go by the first one's name.
        for one in groupings:
            fewest = 3 if one.role == "factor" else _FEWEST_GROUPS
            if fewest <= len(pd.unique(one.values[self._sample])) < len(self._sample):
                groups = numbered(one.values)
                found = self._test(
                    partial(_beyond_trend, values=one.values, groups=groups), _by_groups(groups)
                )
                name = "whole factors" if one.role == "factor" and one.column not in selected else "groups"
                first = firsts.setdefault(groups.tobytes(), one)
                tested.setdefault(name, []).append((found, first, int(groups.max()) + 1))
        for name, results in tested.items():
            found, one, count = max(
                results, key=lambda r: (r[0].p_value * len(results) < LEVEL, r[0].gain, r[0].size)
            )
            seen = (
                f"Rows with the same {one.column!r} have residuals that are correlated at {found.size:.2f}."
            )
            if name != "groups" and found.p_value * len(results) < LEVEL:
                seen = f"{one.column!r} matters as a whole, though none of its levels is likely. {seen}"
            self._add(name, found, seen, self._group_advice(one, count), len(results))

    def _group_advice(self, one: Grouping, count: int) -> str:
        if {"groups", "kinship"} & {*self._in_use} or (one.role == "factor" and count <= _MOST_FIXED):
            return f"Use --covariates {one.column}{', written as text' * (one.values.dtype != object)}."
        if one.role == "number" and (one.values % 1).any():
            return _NAME_THE_UNIT + self._using("groups", "COLUMN")
        return "If it names a patient, site or other unit, " + self._using("groups", one.column)

    def check_order(self, response: Floats, candidates: NDArray[Any], groupings: Sequence[Grouping]) -> None:
        """The candidates tell a table that was sorted by its response from a series that rises."""
        time = _time_column(candidates, groupings)
        order = np.argsort(time.values) if time else np.arange(len(response))
        name, steps = "serial correlation", np.diff(response[order])
        # Slices spare copies of the model's terms, which are large in a long table.
        first, second = (order[:-1], order[1:]) if time else (slice(None, -1), slice(1, None))
        found = self._test(partial(between_neighbours, first=first, second=second), _by_order(order))
        is_sorted = min((steps > 0).mean(), (steps < 0).mean()) < _SORTED
        if found.p_value < LEVEL and is_sorted and not _are_smooth(candidates[order[:_STRETCH]]):
            self._verdicts.append((0, Verdict(name, None, "The rows look sorted by the response.")))
            return
        seen = f"The residuals of successive rows are correlated at {found.size:.2f}."
        if time:
            seen = f"In the order of {time.column!r}, the residuals are correlated at {found.size:.2f}."
            advice = f"Sort the rows by that column, and {self._using('serial')}"
        elif "serial" in self._in_use:
            advice = "--serial has not removed that. Add the responses of the last few rows as covariates."
        else:
            advice = (
                f"If the rows are in time order, {self._using('serial')} If they are sorted by site or "
                "batch, give that column to --groups."
            )
        self._add(name, found, seen, advice)

    def check_kinship(self, markers: NDArray[Any]) -> None:
        found = self._test(partial(by_kinship, markers=markers), _by_ancestry(markers))
        seen = (
            f"{markers.shape[1]} variants from across the genotypes have a mean chi-square of "
            f"{found.size:.2f} with the residuals, where 1 is expected."
        )
        advice = f"The individuals are related or of several populations, so {self._using('kinship', 'auto')}"
        if "kinship" in self._in_use:
            advice = "The kinship matrix does not account for that. Check its order, or use --kinship auto."
        # Kinship accounts for families and for their order in the file, and so goes before them.
        self._add("relatedness", found._replace(gain=1e300), seen, advice)


def _beyond_trend(residuals: RowResiduals, values: NDArray[Any], groups: NDArray[Any]) -> Correlation:
    """A line in a number's rank, or with many values a cubic, is an effect of that number, not of groups."""
    found = within_groups(residuals, groups)
    if found.p_value >= LEVEL or values.dtype == object:
        return found
    ranks = pd.Series(values).rank(method="dense", pct=True).fillna(0.5).to_numpy()
    trend = np.vander(ranks - 0.5, 2 if groups.max() < _MOST_FIXED else 4)[:, :-1]
    return found._replace(p_value=within_groups(residuals.given(trend), groups).p_value)


def _by_groups(groups: NDArray[Any]) -> Iterator[Whitener]:
    yield from map(GroupedSeries(groups, None).whitener, _SHARES)


def _are_smooth(rows: NDArray[Any]) -> bool:
    """Whether most columns change slowly down these rows."""
    varying = rows[:, (rows != rows[0]).any(axis=0)].astype(float)
    jumps = np.diff(varying, axis=0).var(axis=0) / varying.var(axis=0)
    return bool(jumps.size and 1 - np.median(jumps) / 2 >= _SMOOTH)


def _time_column(candidates: NDArray[Any], groupings: Sequence[Grouping]) -> Grouping | None:
    """Find a column that was left out, and whose order makes the candidates a series, if the rows' does not.

    The residuals have no say, since they also follow the order of any other outcome that was left out.
    """
    for one in groupings:
        if one.role == "left out" and one.values.dtype != object and np.isfinite(one.values).all():
            earliest = pd.Series(one.values).nsmallest(_STRETCH)
            if earliest.is_unique and _are_smooth(candidates[earliest.index]):
                return None if _are_smooth(candidates[:_STRETCH]) else one
    return None


def _by_order(order: NDArray[Any]) -> Iterator[Whitener]:
    series = GroupedSeries(None, np.arange(len(order)))
    for apply, log_determinant in (series.whitener(0.0, value) for value in _AUTOCORRELATIONS):
        yield Whitener(partial(_reordered, apply, order), log_determinant)


def _reordered(apply: Callable[[Floats], Floats], order: NDArray[Any], values: Floats) -> Floats:
    return apply(values[order])


def _by_ancestry(markers: NDArray[Any]) -> Iterator[Whitener]:
    """Give a variance to the leading directions that the first and last variants share, unlike local LD."""
    markers = (markers - markers.mean(axis=0)) / markers.std(axis=0)
    rows, third = len(markers), markers.shape[1] // 3
    first, last = markers[:, :third], markers[:, -third:]
    left, values, right = np.linalg.svd(first.T @ last / rows)
    # Independent columns would give singular values of up to about this.
    count = max(1, np.count_nonzero(values > 2 * np.sqrt(third / rows) + third / rows))
    components = np.linalg.qr(first @ left[:, :count] + last @ right[:count].T)[0]
    for share in _SHARES:
        spreads = 1 + share / (1 - share) * rows * values[:count] / values[:count].sum()
        yield Whitener(partial(_shrunk, components, 1 - spreads**-0.5), np.log(spreads).sum())


def _shrunk(components: Floats, shrinkage: Floats, values: Floats) -> Floats:
    return values - components @ (shrinkage[:, None] * (components.T @ values))
