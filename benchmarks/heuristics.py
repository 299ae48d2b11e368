"""What is lost on hard cases when one heuristic of a search for starts, or of a proposal, is switched off.

`python -m benchmarks.heuristics` tries all; words on the command line choose those whose names hold one.
A linear regression's search is judged by the log of the posterior mass that it finds, another search by the
log posterior of its worst chain after a very short run, and a proposal by the least effective sample size of
a longer one. Each figure is a mean over seeds. The public data sets are those of `benchmarks.fits`, and one
that is absent is left out.
"""

import logging
import sys
from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr
from functools import cache, partial
from io import StringIO
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.special import logsumexp

import mtmlib
from benchmarks import dense_groups, fits, hidden_modes, signals
from mtmlib.fit import Fit
from mtmlib.fit.dag import starts as graph_starts
from mtmlib.fit.network import dense_groups as groups
from mtmlib.fit.network import paper, proposal, spectral
from mtmlib.fit.network import starts as network_starts
from mtmlib.fit.regression.logistic import search as logistic
from mtmlib.fit.selection.adaptation import jumps
from mtmlib.fit.selection.adaptation import proposal as flips
from mtmlib.fit.selection.search import modes
from mtmlib.fit.spatial import adaptation as shifts
from mtmlib.fit.spatial import starts as map_starts

SEEDS, SHORT = range(3), 64
Run = partial[Fit]


def planted_group(name: str, seed: int) -> Run:
    case = dense_groups.CASES[name]
    edges = dense_groups.simulate(case, np.random.default_rng(seed))[0]
    return partial(mtmlib.fit_network, edges, **case.options)


def planted_blocks(sizes: list[int], within: list[float], between: float, seed: int) -> Run:
    labels = np.repeat(np.arange(len(sizes)), sizes)
    chances = np.where(labels[:, None] == labels, np.array(within)[labels], between)
    edges = np.argwhere(np.triu(np.random.default_rng(seed).random(chances.shape) < chances, 1))
    return partial(mtmlib.fit_network, edges)


def under_papers_prior(name: str, blocks: int, seed: int) -> Run:
    return partial(fits.CASES[name]()[0], blocks, prior="paper", degree_corrected=False)


def noisy_map(mean: Callable[..., Any], noise: float, seed: int, locations: int = 2000) -> Run:
    rng = np.random.default_rng(seed)
    x, y = rng.random((2, locations))
    table = {"x": x, "y": y, "z": mean(x, y) + rng.normal(0, noise, len(x))}
    return partial(mtmlib.fit_spatial, table, "x", "y", "z")


def tied_answers(seed: int) -> Run:
    answers = (np.random.default_rng(seed).random(300) < 0.3).astype(float)
    return partial(mtmlib.fit_spatial, {"x": range(300), "y": [0] * 300, "z": answers}, "x", "y", "z")


def dense_graph(nodes: int, seed: int) -> Run:
    rng = np.random.default_rng(seed)
    effects = np.triu(rng.random((nodes, nodes)) < 0.3, 1) * rng.uniform(0.5, 1, (nodes, nodes))
    values = rng.normal(size=(1000, nodes)) @ np.linalg.inv(np.eye(nodes) - effects)
    return partial(mtmlib.fit_dag, values, score="bge")


def many_odds_ratios(rows: int, columns: int, true: int, seed: int) -> Run:
    rng = np.random.default_rng(seed)
    x = signals.serial(rng, rows, columns)
    latent = x[:, rng.choice(columns, true, replace=False)] @ rng.choice([-1, 1], true)
    y = latent + 0.1 * latent.std() * rng.normal(size=rows) > 0
    return partial(mtmlib.fit_regression, x, y, family="binomial")


def regression(simulate: Callable[[int], Any], seed: int) -> Run:
    return partial(mtmlib.fit_regression, *simulate(seed)[:2])


def most_rows(name: str, seed: int) -> Run:
    """Each seed leaves out another tenth of the rows, and so has other modes."""
    table, response = fits.CASES[name]()[0].args
    return partial(mtmlib.fit_regression, table.sample(frac=0.9, random_state=seed), response)


CASES: dict[str, Callable[[int], Run]] = {
    **{
        shape.__name__: partial(regression, partial(hidden_modes.planted, shape))
        for shape in hidden_modes.SHAPES
    },
    **{
        f"signals-{name}": partial(regression, partial(signals.simulate, signals.SHAPES[name]))
        for name in ("wide", "unequal", "serial", "factors")
    },
    **{f"most-of-{name}": partial(most_rows, name) for name in ("tecator", "riboflavin")},
    "long_total": partial(regression, hidden_modes.long_total),
    # Only about one such data set in twenty needs the long strides. The last of these seeds gives one.
    "total-in-few-rows": partial(regression, lambda seed: hidden_modes.long_total(seed + 3, (600, 500), 2)),
    **{name: lambda seed, name=name: fits.CASES[name]()[0] for name in fits.CASES},
    **{name: partial(planted_group, name) for name in dense_groups.CASES},
    "unequal": partial(planted_blocks, [500, *[15] * 4], [0.05, *[0.5] * 4], 0.02),
    "many": partial(planted_blocks, [25] * 40, [0.5] * 40, 0.01),
    "weak": partial(planted_blocks, [500] * 2, [0.012] * 2, 0.004),
    "big": partial(planted_blocks, [2000] * 2, [0.005] * 2, 0.0005),
    "blogs-in-2": partial(under_papers_prior, "polblogs", 2),
    "football-in-12": partial(under_papers_prior, "football", 12),
    "books-in-3": partial(under_papers_prior, "polbooks", 3),
    "email-in-4": partial(under_papers_prior, "email", 4),
    "regions": partial(noisy_map, lambda x, y: (x > 0.5) + 2 * (y > 0.5), 0.5),
    "big-map": partial(noisy_map, lambda x, y: (x > 0.5) + 2 * (y > 0.5), 0.1, locations=30_000),
    "waves": partial(noisy_map, lambda x, y: np.sin(5 * x) + np.cos(4 * y), 0.3),
    "ties": tied_answers,
    "sharp": partial(noisy_map, lambda x, y: 1.0 * (x > y), 0.25),
    "faint": partial(noisy_map, lambda x, y: 1.0 * (x > y), 2),
    "dense": partial(dense_graph, 30),
    "separable": partial(many_odds_ratios, 600, 300, 30),
    "wide-binary": partial(many_odds_ratios, 300, 1000, 12),
}


class Heuristic(NamedTuple):
    owner: Any
    attribute: str
    without: Callable[[Any], Any]
    """Given the attribute, it returns a value for it that switches the heuristic off."""
    cases: str
    iterations: int = SHORT


def value(constant: Any) -> Callable[[Any], Any]:
    return lambda old: constant


def nothing(old: Any) -> Callable[..., Any]:
    return lambda *given: []


def first_argument(old: Any) -> Callable[..., Any]:
    return lambda first, *rest: first


def second_argument(old: Any) -> Callable[..., Any]:
    return lambda first, second, *rest: second


def by_community_alone(old: Any) -> Callable[..., Any]:
    return lambda vectors, degrees, *rest: old(vectors, None, *rest)


NETWORKS, MAPS, LOGISTIC = (
    "polblogs email unequal many",
    "regions sharp faint waves ties",
    "separable wide-binary leukemia",
)
GROUPS = "two-cliques incomplete bipartite sparse large eight-cliques strong-communities"
PAPER = "blogs-in-2 books-in-3 email-in-4"
REGRESSIONS = " ".join(
    [shape.__name__ for shape in hidden_modes.SHAPES]
    + ["long_total total-in-few-rows signals-wide signals-unequal signals-serial signals-factors"]
    + ["tecator riboflavin most-of-tecator most-of-riboflavin"]
)
CORRELATED = "tecator riboflavin n3finemapping"
HEURISTICS = {
    "regression: screening": Heuristic(modes, "screen", nothing, REGRESSIONS),
    "regression: long strides": Heuristic(modes, "_STRIDE", value(4), REGRESSIONS),
    "regression: neighbourhoods": Heuristic(modes, "_best_subsets", nothing, REGRESSIONS),
    "regression: pairs": Heuristic(modes.ModeSearch, "_best_pairs", nothing, REGRESSIONS),
    "regression: large groups": Heuristic(modes.ModeSearch, "_extend_large_groups", nothing, REGRESSIONS),
    "regression: bans": Heuristic(modes.ModeSearch, "_ban_each", nothing, REGRESSIONS),
    "regression: pairs for members": Heuristic(modes.ModeSearch, "_replace_by_pairs", nothing, REGRESSIONS),
    "regression: exchanges": Heuristic(modes.ModeSearch, "_swap", nothing, REGRESSIONS),
    "regression: several passes": Heuristic(modes, "_MOST_PASSES", value(1), REGRESSIONS),
    "proposal: learning": Heuristic(flips.JumpAdaptation, "update", second_argument, CORRELATED, 200_000),
    "proposal: likely swaps": Heuristic(flips, "_LIKELY_SWAP", value(0), CORRELATED, 200_000),
    "proposal: jumps in clusters": Heuristic(jumps, "_clusters", nothing, CORRELATED, 200_000),
    "proposal: jumps to other modes": Heuristic(jumps, "_differences", nothing, CORRELATED, 200_000),
    "network: starts by degree": Heuristic(network_starts, "cluster", by_community_alone, NETWORKS),
    "network: several attempts": Heuristic(
        network_starts.StartSearch, "find", lambda old: lambda *given, **_: old(*given, 1), NETWORKS
    ),
    "network: several rounds": Heuristic(network_starts, "_ROUNDS", value(1), NETWORKS),
    "network: more eigenvectors": Heuristic(
        network_starts, "whole_spectrum", value(lambda model: spectral.spectrum(model, 6)), NETWORKS
    ),
    "network: merges": Heuristic(
        network_starts, "_merge_largest", value(lambda model, state: state[: model.nodes]), "unequal weak"
    ),
    "groups: best priors": Heuristic(network_starts, "_with_best_priors", second_argument, GROUPS),
    "groups: in parts": Heuristic(
        network_starts, "_with_blocks", lambda old: lambda *given: old(*given[:3], False), GROUPS
    ),
    "groups: again in a lagging start": Heuristic(network_starts, "_LAG", value(np.inf), GROUPS + " email"),
    "groups: several sizes": Heuristic(groups, "_SIZES", value((16,)), GROUPS),
    "groups: free steps": Heuristic(groups, "_FREE_STEPS", value(0), GROUPS),
    "network: uncertain nodes": Heuristic(proposal, "with_visits", first_argument, "polbooks big", 10**6),
    "paper's prior: refining": Heuristic(paper, "_SEARCH_SWEEPS", value(0.01), PAPER),
    "map: a fine start": Heuristic(
        map_starts, "_settle", lambda old: lambda model, _, *rest: old(model, False, *rest), MAPS
    ),
    "map: a coarse start": Heuristic(
        map_starts, "_settle", lambda old: lambda model, _, *rest: old(model, True, *rest), MAPS
    ),
    "map: no negligible mode": Heuristic(map_starts, "_MARGIN", value(np.inf), MAPS),
    "map: first shifts": Heuristic(shifts, "_FIRST_PAIRS", value(1), MAPS, 2 * 10**6),
    "map: later shifts": Heuristic(shifts.ShiftAdaptation, "update", second_argument, MAPS, 2 * 10**6),
    "map: a repeated list": Heuristic(shifts, "_MOST_SCALE", value(1), "regions big-map", 10**7),
    "graph: annealing": Heuristic(graph_starts, "_tempered", first_argument, "dense ecoli70"),
    "graph: several searches": Heuristic(graph_starts, "_MOST_SEARCHES", value(1), "dense ecoli70"),
    "logistic: pruning": Heuristic(logistic.LogisticSearch, "_prune", first_argument, LOGISTIC),
}


def judged(run: Run, seed: int, iterations: int) -> float:
    spy = patch.object(modes.ModeSearch, "__init__", autospec=True, side_effect=modes.ModeSearch.__init__)
    with spy as searches, redirect_stderr(StringIO()):
        fit = run(seed=seed, iterations=iterations, quiet=True)
    if iterations != SHORT:
        return fit.summary["min_ess"]
    heights = np.median(fit._draws.log_posterior, axis=1)
    if fit.summary["model"] != "regression":
        return heights.min()
    if run.keywords.get("family") == "binomial":
        return heights.max()  # Only one chain starts at the mode that the search has found.
    return logsumexp([*searches.call_args.args[0].found.values()])


@cache
def outcome(case: str, iterations: int, without: str | None) -> float:
    with ExitStack() as stack:
        if without:
            owner, attribute, switch, *_ = HEURISTICS[without]
            stack.enter_context(patch.object(owner, attribute, switch(getattr(owner, attribute))))
        return float(np.mean([judged(CASES[case](seed), seed, iterations) for seed in SEEDS]))


def loss(name: str, case: str) -> str:
    iterations = HEURISTICS[name].iterations
    try:
        on, off = outcome(case, iterations, None), outcome(case, iterations, name)
    except FileNotFoundError:
        return f"{case} left out"
    return f"{case} {off - on:+.1f} nats" if iterations == SHORT else f"{case} ESS {on:.0f} to {off:.0f}"


if __name__ == "__main__":
    logging.disable()
    for name, heuristic in HEURISTICS.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            print(f"{name}: {', '.join(loss(name, case) for case in heuristic.cases.split())}", flush=True)
