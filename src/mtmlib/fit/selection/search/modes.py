"""Search for the modes of a regression's posterior before any chain runs, in ways that fail differently.

Chains that start in one basin agree with each other whatever they miss. Forward selection misses columns
that matter only together, such as linked variants with opposite effects, and is misled by a proxy for
several causes. So the search also prunes backward from each column's neighbourhood, from the columns that
`screen` keeps, and from the best pairs. It climbs again with each leading column banned, and tries the best
pairs in place of one or two members.
"""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from mtmlib.backends.arrays import HOST
from mtmlib.fit.selection.search.elimination import Subsets, eliminate
from mtmlib.fit.selection.search.forward import LEAST_NORM, extend
from mtmlib.fit.selection.search.screening import screen
from mtmlib.models.bvs.design import Design
from mtmlib.models.bvs.moves import Selection
from mtmlib.models.bvs.posterior import RegressionPosterior

Members = tuple[int, ...]

_STEP, _STRIDE = 4, 30  # How many columns forward selection adds, helpful or not, before pruning.
_GROUPS = 6  # How many neighbourhoods, and how many pairs, are followed up in each pass.
_PAIR_LEADS = 64  # So many columns are paired with all others. Each costs a row of inner products.
_BANS = 16  # So many of the strongest members are banned in turn. Each costs a whole climb.
_REPLACED = 5  # Pairs are tried in place of one or two of this many weakest members.
_RIVAL = 5.0  # Such a model is kept if its log posterior is within this of the best.
_LARGE_GROUP = 8  # A neighbourhood this large is extended if its joint z-score is significant.
_SIGNIFICANT = 3.0  # A lower z-score would send the search after noise.
_TWINS = 0.9  # A ban covers the columns that are this correlated with its own.
_ALIKE = 0.7  # Swaps move easily between columns that are this correlated.
_PLAUSIBLE = 12.0  # A group that lowers the log posterior by more than this is not followed up.
_MOST_PASSES = 12  # A pass that gains is followed by another, up to this many, which bounds the time.
_COSTLY_ROW = 2e7  # Without a Gram matrix, a design of this many values makes each forward step slow.


class ModeSearch:
    """`found` has the log posterior of every model that the search has scored."""

    def __init__(self, model: RegressionPosterior, closest: Any) -> None:
        """`closest` has each column's partners in its row."""
        self.model, self._design = model, model.design
        self._usable = np.isfinite(model.penalties) & (model.design.norms > 0)
        self._neighbourhoods = (closest + diags_array(self._usable * 1.0)).tocsr()
        self._empty = self._fit(())
        self._most = min(model.max_size + _STRIDE, max(model.design.degrees * 2 // 3, 1))
        self._is_costly = model.design.gram is None and model.design.columns.size > _COSTLY_ROW
        self._stride = _STEP if self._is_costly else _STRIDE
        self._climbed: set[Members] = set()
        self.found: dict[Members, float] = {(): 0.0}
        self.nearly_singular: list[list[int]] = []
        """Sets of columns that hold a dependence too close for the inner products to resolve."""

        self._climb((), self._stride)
        self.screened = screen(model, self._usable)
        """The columns that seem to matter when many are fitted at once."""
        self._climb(self.screened, 0)
        for _ in range(_MOST_PASSES):
            self._look_around(best := self.best)
            if self.found[self.best] < self.found[best] + 0.5:
                break

    @property
    def best(self) -> Members:
        return max(self.found, key=lambda members: round(self.found[members], 6))

    def _state(self, members: Iterable[int]) -> Any:
        state = np.zeros(self.model.p, bool)
        state[list(members)] = True
        return state

    def _fit(self, members: Members) -> Selection:
        return Selection(self.model, self._state(members), HOST)

    def _score(self, columns: Iterable[int]) -> float:
        if (members := tuple(sorted(set(columns)))) not in self.found:
            self.found[members] = self.model.log_posterior(self._state(members))
        return self.found[members]

    def _look_around(self, best: Members) -> None:
        fit = self._fit(best)
        subsets = eliminate(fit, self._neighbourhoods.indptr, self._neighbourhoods.indices, least=2)
        self.nearly_singular = [*map(self._neighbourhood, np.flatnonzero(subsets.nearly_singular)[:20])]
        self._extend_large_groups(best, subsets)
        groups = _best_subsets(subsets) + self._best_pairs(fit)
        for _, group in groups:
            self._score([*best, *group])
            self._climb([*group, *best], _STEP)
        if helpful := [column for gain, group in groups if gain > 0 for column in group]:
            self._climb([*helpful, *best], _STEP)

        strongest_first = np.array(best, int)[np.argsort(fit.flips[list(best)], kind="stable")]
        self._ban_each(best, strongest_first[: 3 if self._is_costly else _BANS])
        self._replace_by_pairs(best, strongest_first[-2 if self._is_costly else -_REPLACED :].tolist())

    def _extend_large_groups(self, best: Members, subsets: Subsets) -> None:
        """A total may have more parts than a neighbourhood holds, but these are significant together."""
        sizes = np.diff(subsets.offsets)
        scores = (2 * subsets.whole_fits - sizes) / np.sqrt(2 * np.maximum(sizes, 1))
        scores[sizes < _LARGE_GROUP] = 0
        for column in np.argsort(-scores, kind="stable")[:2]:
            if scores[column] > _SIGNIFICANT:
                self._climb([*self._neighbourhood(column), *best], 2 * self._stride)

    def _replace_by_pairs(self, best: Members, weakest: list[int]) -> None:
        for leaving in (*combinations(weakest, 1), *combinations(weakest, 2)):
            rest = tuple(column for column in best if column not in leaving)
            for gain, pair in self._best_pairs(self._fit(rest), leaving)[:3]:
                if self._score(rest) + gain > self.found[best] - _RIVAL:
                    self._score([*rest, *pair])

    def _ban_each(self, best: Members, members: Any) -> None:
        for member in members:
            banned = np.abs(self._design.gram_rows(member[None])[0]) >= _TWINS
            self._climb([column for column in best if not banned[column]], self._stride, banned)

    def _neighbourhood(self, column: int) -> list[int]:
        offsets = self._neighbourhoods.indptr
        return self._neighbourhoods.indices[offsets[column] : offsets[column + 1]].tolist()

    def _best_pairs(self, fit: Selection, barred: Members = ()) -> list[tuple[float, list[int]]]:
        """Pair the columns that add most alone with all others. Pairs of close partners need no such lead."""
        model, is_free = self.model, self._usable & (fit.residual_norms > LEAST_NORM)
        is_free[list(barred)] = False
        scales = is_free / np.sqrt(np.where(is_free, fit.residual_norms, 1))
        alone = fit.residual_correlations * scales
        leads = np.argsort(-np.abs(alone), kind="stable")[: min(_PAIR_LEADS, is_free.sum())]
        everyone = np.arange(model.p)
        rows = (
            self._design.gram_rows(leads)
            if self._design.gram is not None
            else self._design.products(leads, everyone)
        )
        partial = (rows - rows[:, fit.factor.members] @ fit.loadings) * scales[leads, None] * scales
        unexplained = 1 - partial**2
        second = (alone - partial * alone[leads, None]) ** 2 / np.where(
            unexplained > 1e-8, unexplained, np.inf
        )
        seconds = np.where(is_free, second, -1).argmax(axis=1)
        rss = fit.factor.rss - alone[leads] ** 2 - second[np.arange(len(leads)), seconds]
        gains = fit.log_fit_ratio(rss) - model.penalties[leads] - model.penalties[seconds]
        gains -= model.size_step(fit.size) + model.size_step(fit.size + 1)
        order = np.argsort(-gains, kind="stable")
        return _disjoint((gains[at], [int(leads[at]), int(seconds[at])]) for at in order)

    def _climb(self, columns: Iterable[int], extra: int, banned: Any = False) -> None:
        """Add columns past the point where they help, prune backward and swap, for as long as that gains."""
        allowed, is_free, reached = self._usable & ~np.asarray(banned), not np.any(banned), -math.inf
        while True:
            extended = (
                extend(self.model, list(columns), extra, allowed, self._most) if extra else list(columns)
            )
            members = tuple(sorted(eliminate(self._empty, [0, len(extended)], extended, least=0).subset(0)))
            if (is_free and members in self._climbed) or self._score(members) <= reached + 1e-6:
                return
            if is_free:
                self._climbed.add(members)
            while (other := self._swap(members, allowed)) and self._score(other) > self.found[members] + 1e-6:
                members = other
            columns, extra, reached = members, _STEP, self.found[members]

    def _swap(self, members: Members, allowed: Any) -> Members | None:
        """Return the model after the best exchange of a member for an outsider, if that seems to gain."""
        if not members:
            return None
        fit = self._fit(members)
        shares = fit.loadings / fit.inflation[:, None]
        norms = fit.residual_norms + shares * fit.loadings
        correlations = fit.residual_correlations + shares * fit.coefficients[:, None]
        explained = correlations**2 / np.where(allowed & ~fit.state & (norms > LEAST_NORM), norms, np.inf)
        entering = explained.argmax(axis=1)
        rss = fit.factor.rss + fit.coefficients**2 / fit.inflation - explained[np.arange(fit.size), entering]
        gains = fit.log_fit_ratio(rss) + self.model.penalties[list(members)] - self.model.penalties[entering]
        if gains[slot := int(gains.argmax())] <= 1e-6:
            return None
        return tuple(sorted({*members[:slot], *members[slot + 1 :], int(entering[slot])}))


def unrelated_modes(found: dict[Members, float], design: Design) -> int:
    """Count the rivals of the best model that have two or more columns unlike any in a better one."""
    best, *others = sorted(found, key=lambda members: -round(found[members], 6))
    seen, count = np.array(best, int), 0
    for members in (np.array(other, int) for other in others if found[other] > found[best] - _RIVAL):
        unlike = members[np.abs(design.products(members, seen)).max(axis=1, initial=0) < _ALIKE]
        if len(unlike) > 1:
            seen, count = np.append(seen, unlike), count + 1
    return count


def _best_subsets(subsets: Subsets) -> list[tuple[float, list[int]]]:
    """Return the groups of two or more partners that add most to a model, with their gains."""
    order = np.argsort(-subsets.gains, kind="stable")[: 50 * _GROUPS].tolist()
    return _disjoint((subsets.gains[at], subsets.subset(at)) for at in order)


def _disjoint(groups: Iterable[tuple[float, list[int]]]) -> list[tuple[float, list[int]]]:
    """Take the first few plausible groups that share no column. They come in order of falling gain."""
    taken: list[tuple[float, list[int]]] = []
    used: set[int] = set()
    for gain, group in groups:
        if gain < -_PLAUSIBLE or len(taken) == _GROUPS:
            break
        if used.isdisjoint(group):
            taken.append((gain, group))
            used.update(group)
    return taken
