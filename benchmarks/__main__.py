"""Print the benchmarks' tables."""

import argparse

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import hitting, scaling, stationary
from mtmlib.study.analysis.metrics import rounded

PARTS = {"hitting": hitting, "stationary": stationary, "scaling": scaling}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("--only", choices=list(PARTS), help="run one part")
    only = parser.parse_args().only
    with threadpool_limits(1):
        for part in [PARTS[only]] if only else PARTS.values():
            table = pd.DataFrame(part.rows()).to_string(index=False, float_format=rounded)
            print(part.__doc__, table, sep="\n\n", end="\n\n", flush=True)
