"""Simulated tables that suit a fit's model, and tables that break one of its assumptions."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit, ndtri


class Case(NamedTuple):
    table: pd.DataFrame
    truth: set[str]
    options: dict[str, Any] = {}  # noqa: RUF012
    advice: str = ""
    """Words that the right warning has."""
    mended_options: dict[str, Any] = {}  # noqa: RUF012
    mended: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame


def table(x: np.ndarray, y: np.ndarray, **more: Any) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(x).add_prefix("x"), pd.DataFrame({"y": y} | more)], axis=1)


def autoregressive(rng: Generator, correlation: float, length: int, count: int) -> np.ndarray:
    """Return stationary columns whose innovations have unit variance."""
    series = rng.normal(size=(length, count))
    series[0] /= np.sqrt(1 - correlation**2)
    for at in range(1, length):
        series[at] += correlation * series[at - 1]
    return series


def haplotypes(rng: Generator, frequencies: np.ndarray, count: int, linkage: float) -> np.ndarray:
    latent = autoregressive(rng, linkage, len(frequencies), count).T * np.sqrt(1 - linkage**2)
    return (latent < ndtri(frequencies)).astype(np.int8)


def independent(rng: Generator, n: int = 200, p: int = 50) -> Case:
    x = rng.normal(size=(n, p))
    return Case(table(x, x[:, :2] @ [0.5, 0.4] + rng.normal(size=n)), {"x0", "x1"})


def linked(rng: Generator, n: int = 600, p: int = 400, linkage: float = 0.97) -> Case:
    x = haplotypes(rng, rng.uniform(0.05, 0.5, p), 2 * n, linkage).reshape(2, n, p).sum(axis=0, dtype=np.int8)
    causal = rng.choice(p, 3, replace=False)
    return Case(table(x, x[:, causal] @ [0.5, -0.35, 0.2] + rng.normal(size=n)), {f"x{j}" for j in causal})


def weak_effects(rng: Generator, n: int = 400) -> Case:
    x = rng.binomial(2, 0.4, (n, 300)).astype(np.int8)
    data = table(x, 0.35 * x[:, :4].sum(axis=1) + rng.normal(size=n), unit=np.arange(n) // 5)
    return Case(data, {"x0", "x1", "x2", "x3"}, {"exclude": "unit"})


def survey(rng: Generator, n: int = 500) -> Case:
    """Skewed and whole-numbered columns, factors, and a site that has no effect."""
    x = np.column_stack([rng.lognormal(0, 0.8, (n, 4)), rng.poisson(3, (n, 4)), rng.integers(18, 80, n)])
    factors = {name: rng.choice([*"abcdefgh"[:count]], n) for name, count in {"arm": 3, "area": 8}.items()}
    y = 0.3 * x[:, 0] + 0.02 * x[:, 8] + 0.7 * (factors["arm"] == "a") + rng.normal(size=n)
    data = table(x, y, **factors, site=rng.integers(25, size=n))
    return Case(data, {"x0", "x8", "arm"}, {"exclude": "site", "covariates": "x8"})


def slow_candidates(rng: Generator, n: int = 150) -> Case:
    x = autoregressive(rng, 0.9, n, 15)
    return Case(table(x, 0.3 * x[:, 0] + rng.normal(size=n)), {"x0"})


def factorial(rng: Generator) -> Case:
    x = np.repeat(np.indices([2] * 5).reshape(5, -1).T, 3, axis=0)
    return Case(table(x, x[:, :2] @ [1.2, 0.8] + rng.normal(size=len(x))), {"x0", "x1"})


def logistic(rng: Generator, n: int = 400) -> Case:
    x = np.column_stack([rng.normal(size=(n, 8)), rng.binomial(2, 0.3, (n, 4))])
    y = rng.random(n) < expit(x[:, 0] - 0.7 * x[:, 8] - 1)
    return Case(table(x, 1.0 * y), {"x0", "x8"}, {"family": "binomial"})


def two_regions(rng: Generator, n: int = 300) -> Case:
    east, north = rng.random((2, n))
    return Case(
        pd.DataFrame({"east": east, "north": north, "y": 3 * (east > 0.5) + rng.normal(size=n)}), set()
    )


def repeated_rows(rng: Generator) -> Case:
    data, truth, *_ = independent(rng, n=100)
    return Case(
        data.loc[data.index.repeat(4)], truth, {}, "one row of each", {}, pd.DataFrame.drop_duplicates
    )


def visits(rng: Generator, is_named: bool = True, is_binary: bool = False, p: int = 30) -> Case:
    """Sixty patients have eight visits each. If a column names the patient, the rows are in no order."""
    patient = rng.permutation(480) // 8 if is_named else np.arange(480) // 8
    x = rng.normal(size=(60, p))
    y = (0.8 * x[:, 0] + rng.normal(size=60))[patient] + rng.normal(size=480)
    data, mended = table(x[patient], 1.0 * (y > 0) if is_binary else y), {"groups": "patient"}
    if not is_named:
        return Case(data, {"x0"}, {}, "--groups", mended, lambda data: data.assign(patient=patient))
    options = {"exclude": "patient", "family": "binomial" if is_binary else None}
    return Case(data.assign(patient=patient), {"x0"}, options, "--groups patient", mended)


def few_sites(rng: Generator, n: int = 500) -> Case:
    """Fifteen columns describe ten sites, so a few false findings can fit the sites' means."""
    site = rng.integers(10, size=n)
    x = np.column_stack([rng.normal(size=(n, 10)), rng.normal(size=(10, 15))[site]])
    data = table(x, 0.5 * x[:, 0] + rng.normal(size=10)[site] + rng.normal(size=n), site=site)
    return Case(data, {"x0"}, {"exclude": "site"}, "--groups site", {"groups": "site"})


def time_series(rng: Generator, p: int = 20) -> Case:
    series = autoregressive(rng, 0.95, 200, p + 1)
    data = table(series[:, :p], 0.5 * series[:, 0] + series[:, p])
    return Case(data, {"x0"}, {}, "--serial", {"serial": True})


def shuffled_series(rng: Generator) -> Case:
    """The rows are in no order, and a column that is left out has their times."""
    data, truth, *_ = time_series(rng)
    data = data.assign(day=np.arange(len(data))).sample(frac=1, random_state=rng)
    in_order = partial(pd.DataFrame.sort_values, by="day")
    return Case(
        data, truth, {"exclude": "day"}, "Sort the rows", {"exclude": "day", "serial": True}, in_order
    )


def families(rng: Generator, count: int = 25, children: int = 20, p: int = 600) -> Case:
    """Large sibships, in no order, whose trait has a part that the family shares."""
    parents = haplotypes(rng, rng.uniform(0.2, 0.5, p), 4 * count, 0.0).reshape(2, 2, count, p)
    family = rng.permutation(count * children) // children
    x = sum(np.where(rng.random((len(family), p)) < 0.5, one[0, family], one[1, family]) for one in parents)
    y = 0.6 * x[:, 0] + 0.8 * rng.normal(size=count)[family] + rng.normal(size=len(family))
    return Case(table(x, y), {"x0"}, {}, "--kinship auto", {"kinship": "auto"})


def rare_variants(rng: Generator) -> np.ndarray:
    return rng.binomial(2, [0.3, *rng.uniform(0.001, 0.01, 299)], (1000, 300)).astype(float)


def skewed(rng: Generator, transform: str = "log") -> Case:
    """The logarithm is normal. To need ranks, the response is shifted to have negative values."""
    x = rare_variants(rng)
    y = np.exp(0.3 * x[:, 0] + rng.normal(size=len(x))) - (transform == "rank")
    return Case(table(x, y), {"x0"}, {}, f"--transform {transform}", {"transform": transform})


def rare_event(rng: Generator) -> Case:
    x = rare_variants(rng)
    y = 1.0 * (0.5 * x[:, 0] + rng.normal(size=len(x)) > 2.2)
    return Case(table(x, y), {"x0"}, {}, "--family binomial", {"family": "binomial"})


def slipped_decimal(rng: Generator) -> Case:
    data, truth, *_ = independent(rng)
    data["y"] = (data["y"] + 10) * np.where(data.index == 0, 10, 1)
    return Case(data, truth, {}, "--transform rank", {"transform": "rank"})


def one_odd_row(rng: Generator) -> Case:
    """One row is extreme both in the response and in a column that has no effect."""
    data, truth, *_ = independent(rng)
    data.loc[0, ["x9", "y"]] = 25, 12
    return Case(data, truth, {}, "Check those rows", {}, lambda data: data[1:])


def curved(rng: Generator, n: int = 500) -> Case:
    x = rng.normal(size=(n, 20))
    y = x[:, 0] + 0.7 * rng.normal(size=n)
    x[:, 1:4] = 0.6 * x[:, :1] + 0.8 * x[:, 1:4]
    x[:, 0] = np.exp(x[:, 0])
    return Case(
        table(x, y),
        {"x0"},
        {},
        "logarithm of 'x0'",
        {},
        lambda data: data.assign(**{"log x0": np.log(data["x0"])}),
    )


def many_small_levels(rng: Generator, n: int = 600) -> Case:
    data, truth, *_ = independent(rng, n, 20)
    level = rng.integers(20, size=n)
    data = data.assign(y=data["y"] + np.where(level % 2, 0.3, -0.3), county=[f"c{at}" for at in level])
    return Case(data, truth | {"county"}, {}, "--covariates county", {"covariates": "county"})


def skewed_map(rng: Generator, n: int = 400) -> Case:
    data = pd.DataFrame({"east": rng.random(n), "north": rng.random(n), "y": rng.lognormal(size=n)})
    return Case(data, set(), {}, "--transform log", {"transform": "log"})


Simulation = Callable[[Generator], Case]
SUITABLE: dict[str, Simulation] = {
    "independent": independent,
    "small": partial(independent, n=35, p=8),
    "wide": partial(independent, n=120, p=600),
    "linked": linked,
    "one_block": partial(linked, n=1000, p=150, linkage=0.995),
    "survey": survey,
    "slow_candidates": slow_candidates,
    "factorial": factorial,
    "logistic": logistic,
    "map": two_regions,
}
LARGE: dict[str, Simulation] = {
    "tall": partial(independent, n=300_000, p=30),
    "genome": partial(linked, n=2000, p=10_000),
}
BROKEN: dict[str, Simulation] = {
    "repeated_rows": repeated_rows,
    "visits": visits,
    "unnamed_visits": partial(visits, is_named=False),
    "binary_visits": partial(visits, is_binary=True),
    "wide_visits": partial(visits, p=500),
    "few_sites": few_sites,
    "time_series": time_series,
    "wide_series": partial(time_series, p=300),
    "shuffled_series": shuffled_series,
    "families": families,
    "skewed": skewed,
    "skewed_about_zero": partial(skewed, transform="rank"),
    "rare_event": rare_event,
    "slipped_decimal": slipped_decimal,
    "one_odd_row": one_odd_row,
    "curved": curved,
    "many_small_levels": many_small_levels,
    "skewed_map": skewed_map,
}
