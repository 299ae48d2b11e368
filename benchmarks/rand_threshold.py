"""Would another Rand index than 0.99 give the paper's hitting times in `scm` at SNR 3?

Run the sweep of config/rand_threshold.yaml, and then `python -m benchmarks.rand_threshold` in its folder.
"""

import numpy as np
import pandas as pd

import mtmlib
from mtmlib.study.analysis.verdict import AGREES, median_verdict, published

PUBLISHED_REPLICATES = 50

if __name__ == "__main__":
    paper = published().query("study == 'scm' and setting == 'snr3' and metric == 'H'")
    chains = mtmlib.load_study("results/rand_threshold").chains.merge(
        paper, on=["sampler", "weight", "trials"]
    )
    cells = []
    for (threshold, *_), cell in chains.groupby(["rand_index", "sampler", "weight", "trials"], dropna=False):
        hits, theirs = cell["H"].astype(float).fillna(np.inf).to_numpy(), cell["paper"].iloc[0]
        agrees = median_verdict(hits, theirs, PUBLISHED_REPLICATES) == AGREES
        sooner = not agrees and np.median(hits) < theirs
        cells.append(
            {"threshold": threshold, "agree": agrees, "sooner": sooner, "later": not (agrees or sooner)}
        )
    print(pd.DataFrame(cells).groupby("threshold").sum())
