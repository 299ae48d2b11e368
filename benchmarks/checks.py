"""How often the checks of a model warn, and what their remedies do to false and true findings.

`python -m benchmarks.checks` runs `broken`, `suitable`, `needless`, `mice` and `time`, or the parts named.
A finding is a probability above 0.9. The thresholds of the checks were chosen on seeds from 1,000 up, and the
default seeds start at 0. `mice` needs the folder mouse_hs1940 in $MTMLIB_TEST_DATA: see config/mouse.yaml.
"""

import argparse
import logging
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stderr
from io import StringIO
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from bed_reader import open_bed

import mtmlib
from benchmarks import simulated_data
from benchmarks.fits import PUBLIC
from benchmarks.simulated_data import BROKEN, SUITABLE, Case
from mtmlib.fit import Fit
from mtmlib.fit.output import report
from mtmlib.fit.regression.problem import RegressionProblem
from mtmlib.fit.spatial.problem import SpatialProblem

MICE = PUBLIC / "mouse_hs1940" / "mouse_hs1940.bed"


def fit(table: pd.DataFrame, **options: Any) -> Fit:
    with redirect_stderr(StringIO()):
        if "east" in table:
            return mtmlib.fit_spatial(table, "east", "north", "y", quiet=True, **options)
        return mtmlib.fit_regression(table, "y", quiet=True, **options)


def score(result: Fit, case: Case) -> tuple[bool, int]:
    """Return whether the fit has a false finding, and how many true effects it finds."""
    if "regions" in result.tables:
        return len(result.tables["regions"]) > 1, 0
    found = {*result.table.query("pip > 0.9")["variable"], *result.summary["settings"]["covariates"]}
    found = {name.partition("=")[0].removeprefix("log ") for name in found}
    return bool(found - case.truth), len(found & case.truth)


def broken(seeds: range, names: list[str]) -> None:
    for name in names or BROKEN:
        tally: Counter[str] = Counter()
        for seed in seeds:
            case = BROKEN[name](np.random.default_rng(seed))
            before = fit(case.table, **case.options)
            after = fit(case.mended(case.table), **case.mended_options)
            advice = [one["advice"] for one in before.summary["model_checks"]]
            tally.update(f"fails {check}" for check in before.failed_checks)
            tally["right advice"] += any(case.advice in text for text in advice)
            tally["effects"] += len(case.truth)
            for when, result in {"before": before, "after": after}.items():
                tally.update(dict(zip([f"false {when}", f"found {when}"], score(result, case), strict=True)))
            tally.update(f"still fails {check}" for check in after.failed_checks)
        print(f"{name}, {len(seeds)} fits: { ({key: int(n) for key, n in tally.items()}) }", flush=True)


def suitable(seeds: range, names: list[str]) -> None:
    for name in names or SUITABLE:
        results = [SUITABLE[name](np.random.default_rng(seed)) for seed in seeds]
        failures = [fit(case.table, **case.options).failed_checks for case in results]
        print(f"{name}: {sum(map(bool, failures))} of {len(seeds)} warn", *filter(None, failures), flush=True)


def needless(seeds: range, names: list[str]) -> None:
    """The power that a remedy loses on data that do not need it, with effects that are hard to find."""
    remedies: dict[str, Any] = {"groups": "unit", "serial": True, "transform": "rank", "kinship": "auto"}
    for option in [None, *(names or remedies)]:
        found = 0
        for seed in seeds:
            case = simulated_data.weak_effects(np.random.default_rng(seed))
            found += score(
                fit(case.table, **case.options, **({option: remedies[option]} if option else {})), case
            )[1]
        print(f"{option or 'no remedy'}: finds {found} of {len(case.truth) * len(seeds)}", flush=True)


def mice(seeds: range, names: list[str]) -> None:
    """A trait has a heritability of 0.5 from 200 variants on chromosomes 1 to 10, and none on the rest."""
    bed, rng = open_bed(MICE, fam_filepath=None, iid_count=1940), np.random.default_rng(seeds[0])
    traits = pd.read_csv(MICE.with_name("phenotypes.csv"))
    causal = rng.choice(np.flatnonzero(bed.chromosome.astype(int) <= 10), 200, replace=False)
    genetic = bed.read((slice(None), np.sort(causal))) @ rng.normal(size=200)
    traits["simulated"] = genetic / genetic.std() + rng.normal(size=len(traits))

    def of(response: str, **options: Any) -> Fit:
        with redirect_stderr(StringIO()):
            return mtmlib.fit_regression(MICE, response, phenotypes=traits, quiet=True, **options)

    for kinship in (None, "auto"):
        results = [of("simulated", region=chromosome, kinship=kinship) for chromosome in range(11, 20)]
        sets = [result.tables["credible_sets"]["set"].nunique() for result in results]
        failures = Counter(check for result in results for check in result.failed_checks)
        print(f"null chromosomes, kinship {kinship}: sets {sets}, failed checks {dict(failures)}", flush=True)
        result = of("cd8", kinship=kinship)
        places = result.tables["credible_sets"].merge(result.tables["variants"]).groupby("set").first()
        print(
            f"cd8, kinship {kinship}: share {result.summary['settings'].get('variance_share')}, sets on "
            f"chromosomes {places['chromosome'].tolist()}, failed checks {result.failed_checks}",
            flush=True,
        )


def seconds(seeds: range, names: list[str]) -> None:
    """The time of the checks as a share of the rest of a fit that writes no report, and of one that does."""
    spent: list[float] = []

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapped(*arguments: Any) -> Any:
            start = time.process_time()
            result = function(*arguments)
            spent.append(time.process_time() - start)
            return result

        return wrapped

    cases = SUITABLE | simulated_data.LARGE
    with (
        patch.object(RegressionProblem, "check_model", timed(RegressionProblem.check_model)),
        patch.object(SpatialProblem, "check_model", timed(SpatialProblem.check_model)),
        patch.object(report, "residual_plots", timed(report.residual_plots)),
        tempfile.TemporaryDirectory() as folder,
    ):
        for name in names or cases:
            case, shares = cases[name](np.random.default_rng(seeds[0])), []
            fit(case.table[:300], **case.options, out=folder, overwrite=True, iterations=16)
            for out in (None, folder):
                spent.clear()
                start = time.process_time()
                fit(case.table, **case.options, out=out, overwrite=True)
                total = time.process_time() - start
                shares.append(f"{sum(spent) / (total - sum(spent)):.1%} of {total:.2f} s")
            print(f"{name}: {shares[0]}; with a report, {shares[1]}", flush=True)


PARTS = {"broken": broken, "suitable": suitable, "needless": needless, "mice": mice, "time": seconds}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.checks")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--only", nargs="+", default=[], metavar="CASE", help="some cases of one part")
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 20], metavar=("FROM", "TO"))
    given = parser.parse_args()
    logging.getLogger("mtmlib").propagate = False
    for part in given.parts or PARTS:
        PARTS[part](range(*given.seeds), given.only)
