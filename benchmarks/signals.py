"""How often a fit finds the best mode, where many true signals hide each other.

`python -m benchmarks.signals` makes 20 data sets of each shape; names on the command line choose some. The
planted mode is the true model, less the members that the posterior would drop. It is missed if it beats the
best model of a fit by over 3 nats. Both are scored here, with none of the library's code. To save time a fit
has one very short chain, and only after a miss one of 20,000 iterations. Default fits run far longer.
"""

import argparse
import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, log_expit

import mtmlib

MARGIN = 3.0
SHORT, LONG = 100, 20_000


def independent(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return rng.standard_normal((n, p))


def serial(rng: np.random.Generator, n: int, p: int, correlation: float = 0.8) -> np.ndarray:
    return lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], independent(rng, n, p), axis=1)


def factors(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return independent(rng, n, p) + independent(rng, n, 5) @ independent(rng, 5, p) / 2


def genotypes(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    thresholds = rng.uniform(-1.3, 0, p)
    return sum(serial(rng, n, p) < thresholds for _ in range(2)).astype(float)


class Shape(NamedTuple):
    columns: Callable[..., np.ndarray]
    n: int
    p: int
    signals: int
    explained: float
    """The share of the variance of the response, or of the latent one behind a binary response."""
    kind: str = "linear"
    equal_effects: bool = True


SHAPES = {
    "independent": Shape(independent, 400, 1000, 60, 0.97),
    "wide": Shape(independent, 200, 2000, 30, 0.99),
    "unequal": Shape(independent, 220, 1000, 65, 0.998, equal_effects=False),
    "serial": Shape(serial, 300, 1000, 60, 0.995),
    "factors": Shape(factors, 300, 1000, 55, 0.995),
    "genotypes": Shape(genotypes, 400, 1000, 70, 0.99),
    "locus": Shape(genotypes, 400, 380, 80, 0.97, "locus"),
    "logistic": Shape(serial, 600, 300, 30, 0.99, "logistic"),
}


def linear_score(x: np.ndarray, y: np.ndarray, members: list[int]) -> float:
    n, p = x.shape
    design = np.column_stack([np.ones(n), x[:, members]])
    rss = ((y - design @ np.linalg.solve(design.T @ design, y @ design)) ** 2).sum()
    return -len(members) * np.log(p * (1 + n) ** 0.5) - (n - 1) / 2 * np.log1p(rss / y.var())


def logistic_score(x: np.ndarray, y: np.ndarray, members: list[int]) -> float:
    """Laplace's approximation, under the prior of docs/binary-responses.md."""
    design = np.column_stack([np.ones(len(y)), x[:, members]])
    precisions, slopes = np.append(0, np.full(len(members), y.var())), np.zeros(len(members) + 1)
    for _ in range(15):
        chances = expit(design @ slopes)
        information = design.T * (chances * (1 - chances)) @ design + np.diag(precisions)
        slopes += np.linalg.solve(information, (y - chances) @ design - precisions * slopes)
    fit = log_expit((2 * y - 1) * (design @ slopes)).sum() - precisions @ slopes**2 / 2
    return fit - np.linalg.slogdet(information)[1] / 2 + len(members) * np.log(y.std() / x.shape[1])


def pruned_score(score: Callable[[list[int]], float], members: list[int]) -> float:
    best = score(members)
    for member in members.copy():
        if (value := score(rest := [other for other in members if other != member])) > best:
            best, members = value, rest
    return best


def simulate(shape: Shape, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the design, the response and the true columns."""
    rng = np.random.default_rng(seed)
    x = shape.columns(rng, shape.n, shape.p)
    x, true = (x - x.mean(axis=0)) / x.std(axis=0), rng.choice(shape.p, shape.signals, replace=False)
    effects = rng.standard_normal(shape.signals)
    mean = x[:, true] @ (np.sign(effects) if shape.equal_effects else effects)
    return x, mean + mean.std() * np.sqrt(1 / shape.explained - 1) * rng.standard_normal(shape.n), true


def shortfall(shape: Shape, seed: int, iterations: int = SHORT) -> float:
    """Return by how much the planted mode beats the fit's best model."""
    x, y, true = simulate(shape, seed)
    options = {"iterations": iterations, "chains": 1, "quiet": True}
    if shape.kind == "locus":
        r = x.T @ (y / y.std()) / shape.n
        stats = pd.DataFrame({"SNP": [f"x{j}" for j in range(shape.p)]})
        stats["Z"] = r * np.sqrt((shape.n - 2) / (1 - r**2))
        # With the study's own LD, a locus has the regression's posterior.
        fit = mtmlib.fit_locus(stats, x.T @ x / shape.n, n=shape.n, panel_size=0, g=shape.n, **options)
    elif shape.kind == "logistic":
        y = (y > 0).astype(float)
        fit = mtmlib.fit_regression(x, y, family="binomial", **options)
    else:
        fit = mtmlib.fit_regression(x, y, **options)
    best = [int(name[1:]) for name in fit.tables["models"]["variables"][0].split(" + ") if name != "(none)"]
    score = partial(logistic_score if shape.kind == "logistic" else linear_score, x, y)
    gap = pruned_score(score, true.tolist()) - score(best)
    return shortfall(shape, seed, LONG) if gap > MARGIN and iterations == SHORT else gap


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.signals")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(SHAPES)}")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in SHAPES]:
        parser.error(f"there is no shape {unknown[0]!r}")
    logging.disable()
    for name in arguments.names or SHAPES:
        gaps = np.array([shortfall(SHAPES[name], seed) for seed in range(arguments.seeds)])
        print(
            f"{name}: missed in {(gaps > MARGIN).sum()} of {len(gaps)}, by at most {max(gaps.max(), 0):.0f} "
            f"nats; a better mode was found in {(gaps < -MARGIN).sum()}",
            flush=True,
        )
