"""Whether the probabilities that a report shows under other priors are those of real fits under them.

`python -m benchmarks.priors` fits each data set, and again at each other kappa with another seed. Names on
the command line choose some. The public sets are found as in benchmarks/fits.py. fls_growth is from the R
package BMS.
"""

import argparse
import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import mtmlib
from benchmarks.fits import PUBLIC

Data = Iterator[tuple[Any, Any]]


def public(file: str, response: str) -> Data:
    if (PUBLIC / file).exists():
        yield pd.read_csv(PUBLIC / file), response


def simulated(rows: int, p: int, effects: list[float], correlation: float, binary: bool = False) -> Data:
    for seed in range(10, 15):
        rng = np.random.default_rng(seed)
        x = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal((rows, p)))
        y = x[:, rng.choice(p, len(effects), replace=False)] @ effects + rng.standard_normal(rows)
        yield x, np.where(y > 0, "yes", "no") if binary else y


CASES: dict[str, Callable[[], Data]] = {
    "fls_growth": partial(public, "fls_growth/data.csv", "y"),
    "diabetes": partial(public, "diabetes/diabetes.csv", "target"),
    "tecator": partial(public, "tecator/data.csv", "fat"),
    "many-weak": partial(simulated, 200, 60, [0.25] * 15, 0.0),
    "linked": partial(simulated, 400, 500, [0.3, 0.25, 0.2, 0.2], 0.95),
    "binary": partial(simulated, 200, 20, [0.5, 0.3, 0.3], 0.5, binary=True),
}


def measure(name: str) -> str:
    errors, changes = [], []
    for data, response in CASES[name]():
        shown = mtmlib.fit_regression(data, response, quiet=True).tables["sensitivity"].set_index("variable")
        for kappa in (0.5, 1.5):
            refit = mtmlib.fit_regression(data, response, kappa=kappa, seed=1, quiet=True)
            pip = refit.table.set_index("variable")["pip"][shown.index]
            errors += [*(shown[f"kappa={kappa}"] - pip).abs()]
            changes += [*(shown["kappa=1"] - pip).abs()]
    if not errors:
        return f"{name}: left out, as it is not in {PUBLIC}"
    return (
        f"{name}: {np.isnan(errors).sum()} of {len(errors)} cells are blank; the others are within "
        f"{np.nanmax(errors):.3f}, where kappa changes a probability by up to {max(changes):.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.priors")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    names = parser.parse_args().names or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}")
    logging.disable()
    for name in names:
        print(measure(name), flush=True)
