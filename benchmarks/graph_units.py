"""How often the default graph has confident arrows that are wrong, as the columns' units change.

`python -m benchmarks.graph_units` fits 20 tables of each kind under each score. All have equal error
variances until their units are changed. An arrow is confident if its `forward` probability is above 0.9.
"""

import argparse
import logging

import numpy as np
import pandas as pd

import mtmlib

UNITS = {
    "as drawn": lambda x, rng: x,
    "ordinary units": lambda x, rng: x / x.std(axis=0) * 8 ** rng.random(x.shape[1]),
    "standardised": lambda x, rng: x / x.std(axis=0),
    "one column by 1.5": lambda x, rng: (
        x * 1.5 ** (rng.choice([-1, 1]) * rng.permutation(np.eye(len(x.T))[0]))
    ),
    "all by up to 1.25": lambda x, rng: x * 1.25 ** rng.uniform(-1, 1, x.shape[1]),
    "all by up to 1.1": lambda x, rng: x * 1.1 ** rng.uniform(-1, 1, x.shape[1]),
}


def simulate(rng: np.random.Generator, rows: int, columns: int) -> tuple[np.ndarray, set[tuple[str, str]]]:
    """Return a table, and the edges of its graph, in which a column has two neighbours on average."""
    shape = columns, columns
    slopes = (
        rng.uniform(0.4, 0.9, shape) * rng.choice([-1, 1], shape) * (rng.random(shape) < 2 / (columns - 1))
    )
    order = rng.permutation(columns)
    slopes = np.triu(slopes, 1)[np.ix_(order, order)]
    values = rng.standard_normal((rows, columns)) @ np.linalg.inv(np.eye(columns) - slopes)
    return values, {(f"x{source}", f"x{target}") for source, target in np.argwhere(slopes)}


def measure(units: str, score: str, seed: int, rows: int, columns: int) -> dict[str, object]:
    rng = np.random.default_rng(seed)
    values, true = simulate(rng, rows, columns)
    fit = mtmlib.fit_dag(UNITS[units](values, rng), score=score, iterations=20_000 * columns, quiet=True)
    arrows = set(map(tuple, fit.tables["skeleton"].query("forward > 0.9")[["source", "target"]].to_numpy()))
    return {
        "units": units,
        "score": score,
        "fits with equal variances": fit.summary["settings"]["score"] == "equal-variance",
        "fits with a wrong arrow": bool(arrows - true),
        "wrong arrows": len(arrows - true),
        "right arrows": len(arrows & true),
        "true edges": len(true),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.graph_units")
    parser.add_argument("--rows", type=int, default=500)
    parser.add_argument("--columns", type=int, default=6)
    parser.add_argument("--scores", nargs="+", default=["auto", "equal-variance", "bge"])
    parser.add_argument("--first-seed", type=int, default=200)
    given = parser.parse_args()
    logging.disable()
    results = pd.DataFrame(
        measure(units, score, seed, given.rows, given.columns)
        for units in UNITS
        for score in given.scores
        if score != "bge" or units == "as drawn"  # No unit affects BGe.
        for seed in range(given.first_seed, given.first_seed + 20)
    )
    print(results.groupby(["units", "score"], sort=False).sum().to_string())
