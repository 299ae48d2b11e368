"""The memory that a job of many fits asks for, against its peak, on simulated files.

`python -m benchmarks.memory` takes about ten minutes and 5 GB; names on the command line choose some cases.
`--scale` multiplies every size. The estimate's constants were chosen at scale 1. Chains stop after 8,000
iterations, by when they hold all the draws that they ever keep, unless `--full` is given.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from bed_reader import to_bed

from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.plan import FitPlan

Block = dict[str, Any]
RANDOM = np.random.default_rng(0)
JOB = """
import json, resource, sys, psutil
from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.plan import FitPlan
from mtmlib.many_fits.running import run_batch
run_batch(FitPlan(read_fit_sets(json.loads(sys.argv[1]))["case"]).requests)
print(psutil.Process().memory_info().rss + 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write(frame: pd.DataFrame, name: str, **options: Any) -> str:
    if name.endswith(".parquet"):
        frame.to_parquet(name)
    else:
        with pa.output_stream(name) as stream:
            options = pa.csv.WriteOptions(quoting_style="none", quoting_header="none", **options)
            pa.csv.write_csv(pa.table(frame.rename(columns=str)), stream, options)
    return name


def with_response(x: np.ndarray, family: str) -> np.ndarray:
    y = np.nan_to_num(x[:, :3]).sum(axis=1) * 8 / len(x) ** 0.5 + RANDOM.normal(size=len(x))
    return (y > np.median(y)).astype(int) if family == "binomial" else y.round(4)


def table(rows: int, columns: int, name: str = "table.csv", family: str = "gaussian") -> Block:
    x = RANDOM.normal(size=(rows, columns)).round(4)
    frame = pd.DataFrame(x).add_prefix("x").assign(y=with_response(x, family))
    return {"model": "regression", "data": write(frame, name), "response": "y", "family": family}


def genotypes(people: int, variants: int, share: float = 1, gaps: bool = True, **options: Any) -> Block:
    """The region holds this share of the variants, within a megabase."""
    dosages = RANDOM.integers(3, size=(variants, people), dtype=np.int8).T
    ids, y = [f"p{row}" for row in range(people)], with_response(dosages, options.get("family", ""))
    dosages[0] = -127 if gaps else dosages[0]
    chromosomes = np.where(np.arange(variants) < share * variants, "1", "2")
    to_bed(
        "set.bed", dosages, {"iid": ids, "chromosome": chromosomes, "bp_position": 1 + np.arange(variants)}
    )
    write(pd.DataFrame({"iid": ids, "y": y}), "traits.csv")
    block = {"model": "regression", "data": "set.bed", "phenotypes": "traits.csv", "response": "y"}
    return block | options | ({"region": "1:1-1000000"} if share < 1 else {})


def statistics(z: np.ndarray) -> Block:
    places = 1 + np.arange(len(z))
    columns = {"SNP": [f"sid{at}" for at in places], "CHR": 1, "BP": places, "A1": "A1", "A2": "A2", "z": z}
    return {"model": "locus", "stats": write(pd.DataFrame(columns), "stats.csv"), "n": 50_000}


def locus(variants: int, name: str) -> Block:
    places, noise = np.arange(variants), RANDOM.normal(size=variants)
    ld = 0.6 ** np.abs(places[:, None] - places)
    for at in places[1:]:
        noise[at] = 0.6 * noise[at - 1] + 0.8 * noise[at]
    if name.endswith(".npy"):
        np.save(name, ld)
    else:
        write(pd.DataFrame(ld.round(6) + 0.0), name, include_header=False)
    return statistics(8 * ld[variants // 2] + noise) | {"ld": name}


def panel(people: int, variants: int) -> Block:
    genotypes(people, variants)
    return statistics(RANDOM.normal(size=variants)) | {"ld": "set.bed"}


def network(nodes: int, edges: int) -> Block:
    sources = RANDOM.integers(nodes, size=edges)
    steps = np.where(RANDOM.random(edges) < 0.9, 4, 1) * RANDOM.integers(1, nodes // 4, edges)
    frame = pd.DataFrame({"source": sources, "target": (sources + steps) % (nodes - nodes % 4)})
    return {"model": "network", "data": write(frame, "edges.csv"), "blocks": 4}


def spatial(locations: int) -> Block:
    x, y = RANDOM.random((2, locations)).round(6)
    frame = pd.DataFrame({"x": x, "y": y, "z": (3 * (x > 0.5) + RANDOM.normal(size=locations)).round(4)})
    return {"model": "spatial", "data": write(frame, "map.csv"), "x": "x", "y": "y", "response": "z"}


def dag(rows: int, columns: int) -> Block:
    x = RANDOM.normal(size=(rows, columns))
    x[:, 1:] += 0.7 * x[:, :-1]
    return {"model": "dag", "data": write(pd.DataFrame(x.round(4)).add_prefix("x"), "table.csv")}


CASES: dict[str, tuple[Callable[..., Block], list[int]]] = {
    "small_table": (table, [200, 20]),
    "long_table": (table, [200_000, 100]),
    "wide_table": (partial(table, name="table.csv.gz"), [300, 50_000]),
    "square_table": (table, [500, 10_000]),
    "parquet": (partial(table, name="table.parquet"), [20_000, 2000]),
    "binary_table": (partial(table, family="binomial"), [5000, 1000]),
    "region": (partial(genotypes, share=0.5), [100_000, 4000]),
    "small_region": (partial(genotypes, share=0.002), [500, 1_000_000]),
    "genome": (partial(genotypes, gaps=False), [1000, 200_000]),
    "binary_region": (partial(genotypes, share=0.5, family="binomial"), [20_000, 4000]),
    "kinship": (partial(genotypes, share=0.2, kinship="auto"), [4000, 5000]),
    "small_locus": (partial(locus, name="ld.csv"), [500]),
    "text_locus": (partial(locus, name="ld.csv"), [3000]),
    "large_locus": (partial(locus, name="ld.npy"), [8000]),
    "panel": (panel, [10_000, 3000]),
    "large_panel": (panel, [100_000, 2000]),
    "network": (network, [50_000, 1_000_000]),
    "map": (spatial, [200_000]),
    "dag": (dag, [20_000, 100]),
}


def measure(block: Block) -> tuple[int, float, str]:
    """Return the megabytes asked for, the peak of the job's two processes, and what became of the fit."""
    asked = FitPlan(read_fit_sets({"case": block})["case"]).memory_mb("1-0-0")
    command = [sys.executable, "-c", JOB, json.dumps({"case": block})]
    peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout) / 1e6
    (outcome,) = FitPlan(read_fit_sets({"case": block})["case"]).outcomes
    return asked, peak, f"{outcome.state} {outcome.message}" if outcome else "no record"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CASES))
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--full", action="store_true")
    given = parser.parse_args()
    print(f"{'case':15}{'size':>20}{'asked, MB':>11}{'peak, MB':>10}{'ratio':>7}")
    for name in given.names or CASES:
        make, sizes = CASES[name][0], [round(given.scale * size) for size in CASES[name][1]]
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            asked, peak, state = measure(make(*sizes) | ({} if given.full else {"iterations": 8000}))
        size = " × ".join(f"{size:,}" for size in sizes)
        print(f"{name:15}{size:>20}{asked:11,}{peak:10,.0f}{asked / peak:7.2f}  {state}", flush=True)


if __name__ == "__main__":
    main()
