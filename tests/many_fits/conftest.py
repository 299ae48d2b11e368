import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.plan import FitPlan


@pytest.fixture
def genome(tmp_path, monkeypatch):
    """Work in a folder with genotypes and traits, and return a block that fits them.

    Chromosome 1 has the variants v0 to v3, at 100 to 400, and chromosome 2 has v4 to v7. The trait `a`
    depends on v1, and `b` on v6.
    """
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    counts, people = random.integers(0, 3, (120, 8)).astype(float), [f"p{row}" for row in range(120)]
    variants = {"chromosome": [*"11112222"], "bp_position": [100, 200, 300, 400] * 2}
    variants |= {"sid": [f"v{column}" for column in range(8)], "allele_1": ["A"] * 8, "allele_2": ["G"] * 8}
    to_bed("set.bed", counts, variants | {"iid": people})
    traits = pd.DataFrame(2 * counts[:, [1, 6]] + random.normal(size=(120, 2)), people, ["a", "b"])
    traits.to_csv("traits.csv", index_label="iid")
    return {"model": "regression", "data": "set.bed", "phenotypes": "traits.csv"}


@pytest.fixture
def plan_of():
    """Plan one block, whose name is `mine`."""
    return lambda block: FitPlan(read_fit_sets({"mine": block})["mine"])
