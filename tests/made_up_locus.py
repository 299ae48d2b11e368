"""A small study whose statistics and LD are computed from the individuals, for the tests of the readers."""

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import stats

PEOPLE, SIZE = 2000, 30
NAMES = [f"v{at}" for at in range(SIZE)]


def _simulate():
    """Allele A is the major one at every third variant. v8 and v22 are causal."""
    random = np.random.default_rng(0)
    alleles = random.random((SIZE, 2, PEOPLE)) < 0.3
    for at in range(1, SIZE):
        alleles[at] = np.where(random.random((2, PEOPLE)) < 0.9, alleles[at - 1], alleles[at])
    counts = alleles.sum(axis=1).T.astype(float)
    counts[:, ::3] = 2 - counts[:, ::3]
    return counts, 0.4 * counts[:, 8] - 0.3 * counts[:, 22] + random.normal(size=PEOPLE)


COUNTS, TRAIT = _simulate()
LD = np.corrcoef(COUNTS.T)
_LINES = [stats.linregress(column, TRAIT) for column in COUNTS.T]
STUDY = pd.DataFrame(
    {
        "SNP": NAMES,
        "CHR": 1,
        "BP": 1000 * np.arange(1, SIZE + 1),
        "A1": "A",
        "A2": "G",
        "EAF": COUNTS.mean(axis=0) / 2,
        "BETA": [line.slope for line in _LINES],
        "SE": [line.stderr for line in _LINES],
        "N": PEOPLE,
    }
)
Z = (STUDY["BETA"] / STUDY["SE"]).to_numpy()
STUDY["P"] = 2 * stats.norm.sf(abs(Z))
T_TEST_P = np.array([line.pvalue for line in _LINES])


def write_panel(path, counts=COUNTS, **changes):
    fields = {
        "sid": NAMES,
        "chromosome": ["1"] * SIZE,
        "bp_position": STUDY["BP"],
        "pheno": TRAIT.astype(str),
    }
    fields |= {"allele_1": ["A"] * SIZE, "allele_2": ["G"] * SIZE, "sex": [1] * PEOPLE}
    fields |= {"fid": [f"f{at}" for at in range(PEOPLE)], "iid": [f"i{at}" for at in range(PEOPLE)]}
    to_bed(path, counts, fields | changes)
    return path


def write(table, path, digits="%.6g"):
    table.to_csv(path, sep="\t", index=False, float_format=digits, na_rep="NA")
    return path


def warnings_in(caplog):
    return " ".join(record.message for record in caplog.records if record.levelname == "WARNING")
