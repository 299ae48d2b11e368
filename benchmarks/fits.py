"""Default fits of public and of large simulated data: their answers, convergence and wall-clock time.

`python -m benchmarks.fits` makes them all, which takes about seven minutes; names on the command line
choose some. The public sets are not shipped, and one that is absent from $MTMLIB_TEST_DATA is left out.

Folder                   Source
tecator, riboflavin      the R packages fda.usc and hdi; reference_pip.csv is from an independent sampler
leukemia                 the R package varbvs
n3finemapping            the R package susieR
pima                     the R package MASS; for benchmarks.laplace
football                 Girvan and Newman (2002)
polbooks                 V. Krebs, with M. Newman's labels
polblogs                 Adamic and Glance (2005)
email_eu_core            SNAP
ecoli70                  1,000 rows drawn from the network of that name in bnlearn's repository
"""

import argparse
import io
import os
import time
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import normalized_mutual_info_score

import mtmlib
from mtmlib.fit import Fit

PUBLIC = Path(os.environ.get("MTMLIB_TEST_DATA", "data/real"))

Case = tuple[Callable[..., Fit], Callable[[Fit], str]]
"""A fit that is ready to run, and a function that says how good its answer is."""


def with_reference(folder: str, file: str, response: str) -> Case:
    reference = pd.read_csv(PUBLIC / folder / "reference_pip.csv", index_col="variable")["pip"]

    def answer(fit: Fit) -> str:
        return f"largest error {(fit.table.set_index('variable')['pip'] - reference).abs().max():.3f}"

    return partial(mtmlib.fit_regression, pd.read_csv(PUBLIC / folder / file), response), answer


def without_reference(file: str, response: str, **options: object) -> Case:
    def answer(fit: Fit) -> str:
        return f"largest pip {fit.table['pip'].max():.2f}, {(fit.table['pip'] > 0.5).sum()} above 0.5"

    return partial(mtmlib.fit_regression, pd.read_csv(PUBLIC / file), response, **options), answer


def wide_genotypes(people: int = 2000, variants: int = 100_000) -> Case:
    rng = np.random.default_rng(0)
    dosages = rng.integers(3, size=(people, variants), dtype=np.int8)
    causal = rng.choice(variants, 5, replace=False)
    trait = 0.3 * dosages[:, causal].sum(axis=1) + rng.normal(size=people)

    def answer(fit: Fit) -> str:
        found, true = set(fit.table.query("pip > 0.5")["variable"]), {f"x{j}" for j in causal}
        return f"{len(found & true)} of 5 causal variants and {len(found - true)} others above 0.5"

    return partial(mtmlib.fit_regression, dosages, trait), answer


def labelled_network(folder: str) -> Case:
    edges = pd.read_csv(PUBLIC / folder / "edges.csv")
    labels = pd.read_csv(PUBLIC / folder / "labels.csv", dtype={"node": str}, index_col="node")["group"]

    def answer(fit: Fit) -> str:
        blocks = fit.tables["blocks"].set_index("blocks")["probability"].idxmax()
        information = normalized_mutual_info_score(labels[fit.table["node"]], fit.table["cluster"])
        return f"{blocks} blocks, NMI {information:.2f}"

    return partial(mtmlib.fit_network, edges, degree_corrected=True), answer


def simulated_map(mean: Callable[..., np.ndarray], locations: int = 100_000) -> Case:
    rng = np.random.default_rng(0)
    x, y = rng.random((2, locations))
    table = {"x": x, "y": y, "z": mean(x, y) + rng.normal(0, 0.3, locations)}

    def answer(fit: Fit) -> str:
        return f"root mean square error {np.sqrt(((fit.table['mean'] - mean(x, y)) ** 2).mean()):.3f}"

    return partial(mtmlib.fit_spatial, table, "x", "y", "z"), answer


def known_graph(folder: str, file: str) -> Case:
    def pairs(edges: pd.DataFrame) -> set[frozenset[str]]:
        return set(map(frozenset, edges[["source", "target"]].to_numpy()))

    true = pairs(pd.read_csv(PUBLIC / folder / "true_edges.csv"))

    def answer(fit: Fit) -> str:
        found = pairs(fit.tables["skeleton"].query("probability > 0.5"))
        return f"F1 {2 * len(found & true) / (len(found) + len(true)):.2f}"

    return partial(mtmlib.fit_dag, pd.read_csv(PUBLIC / folder / file), score="bge"), answer


CASES: dict[str, Callable[[], Case]] = {
    "tecator": partial(with_reference, "tecator", "data.csv", "fat"),
    "riboflavin": partial(with_reference, "riboflavin", "riboflavin.csv.gz", "y"),
    "n3finemapping": partial(without_reference, "n3finemapping/data.csv.gz", "y1", exclude="y2"),
    "leukemia": partial(without_reference, "leukemia/data.csv.gz", "y", family="binomial"),
    "wide": wide_genotypes,
    "football": partial(labelled_network, "football"),
    "polbooks": partial(labelled_network, "polbooks"),
    "polblogs": partial(labelled_network, "polblogs"),
    "email": partial(labelled_network, "email_eu_core"),
    "quadrants": partial(simulated_map, lambda x, y: (x > 0.5) + 2 * (y > 0.5)),
    "smooth": partial(simulated_map, lambda x, y: np.sin(5 * x) + np.cos(4 * y)),
    "ecoli70": partial(known_graph, "ecoli70", "simulated_n1000.csv"),
}


def measure(name: str) -> str:
    try:
        run, answer = CASES[name]()
    except FileNotFoundError as error:
        return f"{name}: left out, as there is no {error.filename}"
    with redirect_stderr(io.StringIO()):  # A short run loads the kernels, and warns that it is short.
        run(iterations=16, chains=1, quiet=True)
    start = time.perf_counter()
    fit = run(quiet=True)
    seconds = time.perf_counter() - start
    verdict = "converged" if fit.converged else "not converged"
    return f"{name}: {answer(fit)}; {verdict}, R-hat {fit.summary['max_rhat']:.3f}; {seconds:.3g} s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fits")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    names = parser.parse_args().names or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}")
    for name in names:
        print(measure(name), flush=True)
