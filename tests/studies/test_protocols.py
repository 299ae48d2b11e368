"""Each study's data, start and target are what the paper describes."""

import csv
import math

import numpy as np
import pandas as pd
import pytest

from mtmlib.errors import InputError
from mtmlib.study.experiments.base.regression import standardised_design
from mtmlib.study.experiments.bvs import SIGNALS, SparseSignal
from mtmlib.study.experiments.dag import DagSetting
from mtmlib.study.experiments.gwas import GenotypeSetting
from mtmlib.study.experiments.sbm import PlantedPartition
from mtmlib.study.experiments.scm import SpatialSetting


def test_designs_correlate_within_blocks_only():
    design = standardised_design(1, 20_000, 6, 0.6, block=3)
    block = 0.6 ** np.abs(np.subtract.outer(range(3), range(3)))
    assert np.allclose(design.mean(axis=0), 0) and np.allclose(design.var(axis=0, ddof=1), 1)
    assert np.allclose(np.corrcoef(design.T), np.kron(np.eye(2), block), atol=0.03)


def test_the_response_comes_from_the_design_that_is_drawn_again():
    setting = SparseSignal(design="dependent", p=200, snr=40)
    model, start, target, _ = setting.problem(setting.simulate(1, 2))
    assert start.sum() == target.state.sum() == 10 and not (start & target.state).any()
    design = model.design
    fitted = design.factor(np.arange(10)).coefficients * design.response_length / design.lengths[:10]
    assert np.allclose(fitted, 40 * math.sqrt(math.log(200) / 1000) * SIGNALS, atol=0.15)


def test_planted_partition():
    data = PlantedPartition(blocks=5, within=0.13).simulate(1, 2)
    assert (data["start"] != data["truth"]).sum() == 400 and set(np.bincount(data["truth"])) == {200}
    within = np.ptp(data["truth"][data["edges"]], axis=1) == 0
    assert within.sum() / (5 * math.comb(200, 2)) == pytest.approx(0.13, rel=0.04)
    assert (~within).sum() / (10 * 200**2) == pytest.approx(0.01, rel=0.06)


def test_replicates_share_a_layout_and_start_near_the_truth():
    setting = SpatialSetting(p=300)
    first, second = setting.simulate(1, 7), setting.simulate(2, 7)
    assert np.array_equal(first["tree"], second["tree"]) and not np.array_equal(
        first["response"], second["response"]
    )
    _, start, target, initial_distance = setting.problem(first)
    assert initial_distance == (start != target.state).sum()
    assert start[target.state].mean() > 0.7 and start[~target.state].mean() < 0.3


def test_the_authors_layout_is_recognised(public_data):
    setting = SpatialSetting(layout=public_data / "scm_layout")
    assert setting.equals_published(SpatialSetting()) and not SpatialSetting().equals_published(
        SpatialSetting()
    )
    assert setting.problem(setting.simulate(1, 2)).target.state.sum() == 31


def test_the_authors_layout_is_known_by_its_values(public_data, tmp_path):
    places, tree = (pd.read_csv(public_data / f"scm_layout/{name}.csv") for name in ("locations", "tree"))

    def is_published(places, tree):
        places.to_csv(
            tmp_path / "locations.csv", index=False, float_format="%.3f", quoting=csv.QUOTE_NONNUMERIC
        )
        tree.to_csv(tmp_path / "tree.csv", index=False, lineterminator="\r\n")
        return SpatialSetting(layout=tmp_path).equals_published(SpatialSetting())

    assert is_published(places, tree[::-1])
    assert not is_published(places.assign(mean=2 * places["mean"]), tree)
    assert not is_published(places, pd.DataFrame({"source": range(999), "target": range(1, 1000)}))


def test_stand_in_genotypes_are_in_linkage():
    dosages = GenotypeSetting(n=2000, p=40).simulate(1, 2)["dosages"]
    neighbours = np.corrcoef(dosages.T).diagonal(1)
    assert set(np.unique(dosages)) == {0, 1, 2}
    assert np.delete(neighbours, 19).min() > 0.2 and abs(neighbours[19]) < 0.1


def test_a_users_table_for_the_graph(tmp_path, caplog):
    path = tmp_path / "cells.csv"
    path.write_text("a,b,condition\n1,2,x\n2,NA,x\n3,1,y\n5,4,y\n")
    with pytest.raises(InputError, match="'condition' is text"):
        DagSetting(table=path).simulate(1, 2)
    assert DagSetting(table=path, exclude=["condition"]).simulate(1, 2)["values"].shape == (3, 2)
    assert "left out 1 rows" in caplog.text
