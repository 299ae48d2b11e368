"""How the cost of a regression grows with its data. `python -m benchmarks.large_fits --only PART` runs one.

biobank    400,000 people by 5,000 variants from a .bed: the time of the inner products, and the peak memory
logistic   a logistic fit of 30 columns, on 50,000 and on 500,000 rows
loci       30 loci of 574 people with one to five signals, from data frames; and the share of the checks
locus      the summary statistics of 8,000 variants

The loci have the genotypes of susieR's N3finemapping if $MTMLIB_TEST_DATA holds them, and else made-up ones.
With `--folder`, the .bed and the loci are kept there, so that other programs can be given the same data.
"""

import argparse
import io
import resource
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit

import mtmlib
from benchmarks import memory
from benchmarks.fits import PUBLIC
from benchmarks.signals import genotypes
from mtmlib.fit import Fit
from mtmlib.fit.regression import family
from mtmlib.fit.regression.problem import RegressionProblem

PEOPLE, VARIANTS, CAUSAL, COVARIATES = 400_000, 5000, 5, 10


def timed_fit(*data: Any, **options: Any) -> tuple[Fit, float]:
    start = time.process_time()
    return mtmlib.fit_regression(*data, quiet=True, **options), time.process_time() - start


@contextmanager
def timing(owner: Any, name: str) -> Iterator[list[float]]:
    """Yield a list that gets the processor time of each call of a function."""
    original, seconds = getattr(owner, name), []

    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        result = original(*arguments)
        seconds.append(time.process_time() - start)
        return result

    with patch.object(owner, name, timed):
        yield seconds


def write_biobank(bed: Path, missing: float) -> None:
    """Each variant copies the last one's alleles but for a fiftieth of them, so LD fades along the region."""
    rng = np.random.default_rng(0)
    alleles, codes = (rng.random((2, PEOPLE)) < 0.3).astype(np.uint8), np.array([3, 2, 0], np.uint8)
    people = pd.DataFrame(rng.normal(size=(PEOPLE, COVARIATES)).round(4)).add_prefix("pc")
    trait = people["pc0"].to_numpy() + rng.normal(size=PEOPLE)
    with bed.open("wb") as stream:
        stream.write(b"\x6c\x1b\x01")
        for variant in range(VARIANTS):
            alleles.ravel()[rng.integers(alleles.size, size=alleles.size // 50)] = (
                rng.random(alleles.size // 50) < 0.3
            )
            dosages = alleles[0] + alleles[1]
            if variant % (VARIANTS // CAUSAL) == 500:
                trait += 0.025 * dosages
            coded = codes.take(dosages)
            coded[rng.integers(PEOPLE, size=int(missing * PEOPLE))] = 1
            four = coded.view("<u4")
            stream.write((four | four >> 6 | four >> 12 | four >> 18).astype(np.uint8).tobytes())
    bed.with_suffix(".bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(VARIANTS)))
    bed.with_suffix(".fam").write_text("".join(f"p{i} p{i} 0 0 0 -9\n" for i in range(PEOPLE)))
    people.assign(IID=[f"p{i}" for i in range(PEOPLE)], y=trait).to_parquet(bed.with_suffix(".parquet"))


def biobank(folder: Path, missing: float = 0.002) -> None:
    if not (bed := folder / "biobank.bed").with_suffix(".parquet").exists():
        write_biobank(bed, missing)
    covariates, start = [f"pc{at}" for at in range(COVARIATES)], time.perf_counter()
    with timing(family, "design_in_blocks") as products:
        fit, seconds = timed_fit(bed, "y", phenotypes=bed.with_suffix(".parquet"), covariates=covariates)
    causal = [f"v{j}" for j in range(500, VARIANTS, VARIANTS // CAUSAL)]
    print(
        f"biobank: {fit.tables['credible_sets']['set'].nunique()} credible sets hold "
        f"{fit.tables['credible_sets']['variable'].isin(causal).sum()} of the {CAUSAL} causal variants; "
        f"converged: {fit.converged}; {time.perf_counter() - start:.0f} s by the clock and {seconds:.0f} "
        f"processor seconds, of which the inner products took {products[0]:.0f}; "
        f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f} GB"
    )


def cases_and_controls(rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 30))
    return x, rng.random(rows) < expit(x[:, :5] @ [1, -0.5, 0.3, 0.2, 0.1] - 1)


def logistic(folder: Path) -> None:
    timed_fit(*cases_and_controls(500, 0), family="binomial")  # This loads the kernels.
    for seed in range(3):
        (_, small), (fit, large) = (
            timed_fit(*cases_and_controls(rows, seed), family="binomial") for rows in (50_000, 500_000)
        )
        print(
            f"logistic: {small:.2f} and {large:.2f} processor seconds, a ratio of {large / small:.1f}; "
            f"converged: {fit.converged}",
            flush=True,
        )


def simulated_loci(count: int = 30) -> Iterator[pd.DataFrame]:
    """Each signal explains about 6% of the variance."""
    rng = np.random.default_rng(0)
    if (path := PUBLIC / "n3finemapping/data.csv.gz").exists():
        dosages = pd.read_csv(path).drop(columns=["y1", "y2"])
    else:
        print(f"loci: the genotypes are made up, as there is no {path}")
        dosages = pd.DataFrame(genotypes(rng, 574, 1001)).add_prefix("v")
    scaled = ((dosages - dosages.mean()) / dosages.std()).to_numpy()
    for signals in 1 + np.arange(count) % 5:
        causal = rng.choice(scaled.shape[1], signals, replace=False)
        noise = np.sqrt(1 - 0.06 * signals) * rng.normal(size=len(scaled))
        trait = scaled[:, causal] @ rng.choice([-1, 1], signals) * np.sqrt(0.06) + noise
        yield pd.concat([dosages, pd.Series(trait, name="y")], axis=1)


def loci(folder: Path) -> None:
    frames = list(simulated_loci())
    frames[0].drop(columns="y").to_csv(folder / "loci_genotypes.csv", index=False)
    pd.DataFrame([frame["y"].to_numpy() for frame in frames]).T.to_csv(
        folder / "loci_traits.csv", index=False
    )
    timed_fit(frames[0], "y")
    with timing(RegressionProblem, "check_model") as checks, redirect_stderr(io.StringIO()):
        fits, seconds = zip(*(timed_fit(frame, "y") for frame in frames), strict=True)
    pd.Series(seconds, name="seconds").to_csv(folder / "loci_seconds.csv", index=False)
    print(
        f"loci: {sum(fit.converged for fit in fits)} of {len(fits)} converged; the median fit took "
        f"{np.median(seconds):.3f} processor seconds (from {min(seconds):.3f} to {max(seconds):.3f}); "
        f"the checks added a median of {np.median(np.divide(checks, np.subtract(seconds, checks))):.1%}"
    )


def locus(folder: Path) -> None:
    with chdir(folder):
        for variants in (200, 8000):  # The first loads the kernels.
            files, start = memory.locus(variants, "ld.npy"), time.process_time()
            fit = mtmlib.fit_locus(files["stats"], files["ld"], n=files["n"], quiet=True)
    print(f"locus: {time.process_time() - start:.1f} processor seconds; converged: {fit.converged}")


PARTS = {"biobank": biobank, "logistic": logistic, "loci": loci, "locus": locus}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large_fits")
    parser.add_argument("--only", choices=list(PARTS), help="run one part")
    parser.add_argument("--folder", type=Path, help="keep the data here")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        (folder := arguments.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        for name in [arguments.only] if arguments.only else PARTS:
            PARTS[name](folder)
