"""How often a locus's credible sets hold a causal variant, on real LD, by the kind of error in the input.

`python -m benchmarks.calibration` takes about five minutes; names on the command line choose some kinds.
The people of a public set of genotypes stand for a population, from which a study and a panel are drawn
with replacement. A locus has 200 neighbouring variants, a main effect, and up to two weaker ones.

The constants of `mtmlib.fit.locus` were chosen on the loci of `--tuning`. The others share no variant with
them. The genotypes are not shipped, and are looked for in $MTMLIB_TEST_DATA.

Folder               Source
n3finemapping        574 people; the R package susieR
gwas_polyfun_chr1    489 people; PolyFun's example
mouse_hs1940         1,940 mice; GEMMA's example
"""

import argparse
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from functools import cache
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from bed_reader import open_bed

import mtmlib

PUBLIC = Path(os.environ.get("MTMLIB_TEST_DATA", "data/real"))
VARIANTS, PANEL = 200, 500
PEOPLE, MAIN_Z, FURTHER_Z = (50_000, 300_000), (7, 12, 25, 50), (10, 6)
COHORTS = np.array([0.5, 0.25, 0.15, 0.1])


@cache
def populations(tuning: bool) -> list[np.ndarray]:
    """Return stretches of genotypes, by person and variant, with minor allele frequencies of 2% or more."""
    humans = pd.read_csv(PUBLIC / "n3finemapping/data.csv.gz").drop(columns=["y1", "y2"]).to_numpy()
    humans = humans - humans.min(axis=0)
    with open_bed(PUBLIC / "mouse_hs1940/mouse_hs1940.bed") as bed:
        mice = bed.read(np.s_[:, (bed.chromosome.astype(int) <= 8) == tuning])
    with open_bed(PUBLIC / "gwas_polyfun_chr1/chr1.bed") as bed:
        thinned = bed.read()
    stretches = [humans[:, :500], mice] if tuning else [humans[:, 500:], mice, thinned]
    return [one[:, np.nanvar(one, axis=0) > 2 * 0.02 * 0.98] for one in stretches]


class Study:
    """A simulated study in several cohorts, kept as sums over the copies of each person."""

    def __init__(self, number: int, tuning: bool = False, variants: int = VARIANTS) -> None:
        self.random = random = np.random.default_rng([number, tuning])
        sources = [one for one in populations(tuning) if one.shape[1] >= variants]
        source = sources[random.integers(len(sources))]
        first = random.integers(source.shape[1] - variants + 1)
        x = source[:, first : first + variants].astype(float)
        self.x = x = np.nan_to_num(x - np.nanmean(x, axis=0))
        self.names = np.array([f"v{at}" for at in range(variants)])
        self.n = PEOPLE[number // len(MAIN_Z) % len(PEOPLE)]
        sizes = np.array([MAIN_Z[number % len(MAIN_Z)], *FURTHER_Z[: random.integers(3)]])
        causal = random.choice(variants, len(sizes), replace=False)
        self.causal = set(self.names[causal])
        effects = sizes * random.choice([-1, 1], len(sizes)) / np.sqrt(self.n) / x[:, causal].std(axis=0)

        chances = np.full(len(x), 1 / len(x))
        self.counts = np.array([random.multinomial(round(self.n * share), chances) for share in COHORTS])
        means = x[:, causal] @ effects + random.normal(size=self.counts.shape) / np.sqrt(self.counts.clip(1))
        self.sums = self.counts * means
        within = random.chisquare((self.counts - 1).clip(0).sum(axis=1))
        self.squares = (self.sums * means).sum(axis=1) + within
        self.panel = random.multinomial(PANEL, chances)

    def statistics(self, is_tested: Any = True) -> pd.DataFrame:
        """Regress the trait on each variant, in the cohorts (rows) that tested it (columns)."""

        def total(by_cohort: np.ndarray) -> np.ndarray:
            return (by_cohort.reshape(len(COHORTS), -1) * is_tested).sum(axis=0)

        n, x, y = total(self.counts.sum(axis=1)), total(self.counts @ self.x), total(self.sums.sum(axis=1))
        xx, xy = total(self.counts @ self.x**2) - x**2 / n, total(self.sums @ self.x) - x * y / n
        errors = np.sqrt(((total(self.squares) - y**2 / n) / xx - (xy / xx) ** 2) / (n - 2))
        return pd.DataFrame({"SNP": self.names, "BETA": xy / xx, "SE": errors, "N": n * np.ones(len(x), int)})

    def ld(self, of_panel: bool = False) -> np.ndarray:
        covariance = np.cov(
            self.x, rowvar=False, fweights=self.panel if of_panel else self.counts.sum(axis=0)
        )
        return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))

    def z(self, change: Callable[[Any], Any]) -> pd.DataFrame:
        exact = self.statistics()
        return pd.DataFrame({"SNP": self.names, "z": change(exact["BETA"] / exact["SE"])})

    def meta_analysis(self) -> pd.DataFrame:
        """Each cohort but the largest lacks a fifth of the variants."""
        is_tested = self.random.random((len(COHORTS), len(self.names))) > 0.2
        is_tested[0] = True
        return self.statistics(is_tested)


def one_reversed(study: Study) -> pd.DataFrame:
    """One of the twenty strongest variants counts its other allele."""
    return study.z(lambda z: z.mask(z.index == study.random.choice(z.abs().nlargest(20).index), -z))


KINDS: dict[str, Callable[[Study], dict[str, Any]]] = {
    "exact": lambda study: {},
    "rounded": lambda study: {"stats": study.statistics().round(3)},
    "score": lambda study: {"stats": study.z(lambda t: t * np.sqrt(study.n / (t**2 + study.n - 2)))},
    "noisy": lambda study: {"stats": study.z(lambda z: z * study.random.normal(1, 0.01, len(z)))},
    "unequal-n": lambda study: {"stats": study.meta_analysis()},
    "unstated-n": lambda study: {"stats": study.meta_analysis().drop(columns="N")},
    "reversed": lambda study: {"stats": one_reversed(study)},
    "known-panel": lambda study: {"ld": study.ld(of_panel=True), "panel_size": PANEL},
    "unknown-panel": lambda study: {"ld": study.ld(of_panel=True)},
}
"""How each kind of input differs from exact t statistics with the study's own LD."""


def inputs(study: Study, kind: str) -> dict[str, Any]:
    return {"stats": study.statistics(), "ld": study.ld(), "n": study.n} | KINDS[kind](study)


class Outcome(NamedTuple):
    causal: int
    found: int
    sizes: list[int]
    false: int
    warned: bool


def judged(study: Study, sets: list[set[str]], warned: bool) -> Outcome:
    found, false = study.causal & set().union(*sets), sum(not members & study.causal for members in sets)
    return Outcome(len(study.causal), len(found), [*map(len, sets)], false, warned)


def outcomes(kind: str, loci: int, tuning: bool, variants: int = VARIANTS) -> Iterator[Outcome]:
    for number in range(loci):
        study = Study(number, tuning, variants)
        with redirect_stderr(StringIO()):
            fit = mtmlib.fit_locus(**inputs(study, kind), chains=2, iterations=6000, quiet=True)
        sets = [set(members) for _, members in fit.tables["credible_sets"].groupby("set")["variable"]]
        # Chains this short may be too short for the convergence check, whose warning comes first.
        yield judged(study, sets, len(fit.summary["warnings"]) > (not fit.converged))


def row(kind: str, results: list[Outcome]) -> str:
    table = pd.DataFrame(results)
    sizes, false, warned = table["sizes"].sum(), table["false"], table["warned"]
    power = table["found"].sum() / table["causal"].sum()
    return (
        f"{kind:14} {len(sizes)} sets, {false.sum()} false ({false[~warned].sum()} with no warning); "
        f"coverage {1 - false.sum() / len(sizes):.1%}; power {power:.1%}; "
        f"median size {np.median(sizes):g}; {warned.sum()} of {len(table)} fits warned"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration")
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"any of {', '.join(KINDS)}")
    parser.add_argument("--loci", type=int, default=120, help="the number of loci of each kind")
    parser.add_argument("--variants", type=int, default=VARIANTS, help="the number in each locus")
    parser.add_argument("--tuning", action="store_true", help="use the loci on which constants were chosen")
    given = parser.parse_args()
    if unknown := [kind for kind in given.kinds if kind not in KINDS]:
        parser.error(f"there is no kind {unknown[0]!r}")
    logging.basicConfig(handlers=[logging.NullHandler()])
    for kind in given.kinds or KINDS:
        print(row(kind, list(outcomes(kind, given.loci, given.tuning, given.variants))), flush=True)
