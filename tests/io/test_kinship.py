"""PLINK 1.9, PLINK 2 and GEMMA 0.98.5 wrote the files in kinship/, from those of `plink --dummy 7 300`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed

from mtmlib.errors import InputError
from mtmlib.fit.remedies.covariance import Kinship
from mtmlib.io.genotypes.plink import Genome
from mtmlib.io.kinship.files import read_kinship
from mtmlib.io.kinship.genomic import genomic_kinship

FOLDER = Path(__file__).with_name("kinship")
NAMES = [f"per{at}" for at in range(7)]
IDS, ROWS = pd.DataFrame({"fid": NAMES, "iid": NAMES}), np.array([0, 2, 3, 6])


@pytest.mark.parametrize(
    "name", ["tri.rel", "sq0.rel", "gz.rel.gz", "bin.rel.bin", "g.grm.bin", "g", "gg.grm.gz", "p2.rel"]
)
def test_each_form_is_matched_by_id(name):
    counts = open_bed(FOLDER / "s.bed", iid_count=7, sid_count=300).read(dtype="float64")
    frequencies = counts.mean(axis=0) / 2
    scaled = np.nan_to_num((counts - 2 * frequencies) / np.sqrt(2 * frequencies * (1 - frequencies) + 1e-30))
    expected = (scaled @ scaled.T / 300)[np.ix_(6 - ROWS, 6 - ROWS)]
    np.testing.assert_allclose(read_kinship(FOLDER / name, IDS[::-1], ROWS), expected, atol=1e-5)


def test_the_computed_kinship_is_gemmas():
    ours = genomic_kinship(Genome(FOLDER / "s.bed", IDS, ROWS, np.ones(300, bool)))
    theirs = read_kinship(FOLDER / "s.cXX.txt", IDS, ROWS)
    np.testing.assert_allclose(ours / ours.trace(), theirs / theirs.trace(), atol=1e-7)


def test_a_table_finds_its_column_of_ids():
    ids = pd.DataFrame({"site": ["per0"] * 3, "mouse": ["per5", "per1", "per5"]})
    values = read_kinship(FOLDER / "p2k.king", ids, np.arange(3))
    assert values[0, 2] == values[1, 1] == 0.5 != values[0, 1]


@pytest.mark.parametrize(
    ("name", "ids", "message"),
    [
        ("s.cXX.txt", IDS[:6], "7 rows and no IDs"),
        ("tri.rel", IDS.replace("per2", "stranger"), "lacks 1 sample.*stranger"),
        ("tri.rel", "x" + IDS, "not in the data"),
        ("p2kt.king", IDS, "lacks its diagonal"),
        ("tri.rel.id", IDS, "does not hold"),
        ("s.fam", IDS, "not a square matrix"),
        ("dist.mdist", IDS, "unlike a distance"),
    ],
)
def test_what_is_no_kinship_of_the_samples_is_refused(name, ids, message):
    with pytest.raises(InputError, match=message):
        Kinship(read_kinship(FOLDER / name, ids, ROWS[:3]))
