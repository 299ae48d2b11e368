"""What the releases offered still works, and what they stored still opens.

Release 0.1.0 wrote the folders in fits/, and release 0.2.0 those in fits_0.2/. Their reports are left out for
their size. Never write them again.
"""

import doctest
import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mtmlib
from mtmlib import theory
from mtmlib.cli import main

FITS = Path(__file__).with_name("fits")
NAMES = {
    "mtmlib": "BlockModel Chain Gaussian InputError LBMH MH MTM OrderModel SpatialClustering "
    "VariableSelection estimate_trials check_model Model Position SimpleModel fit_dag fit_network "
    "fit_regression fit_spatial load_fit AdaptiveMTM ImportanceTempering ParallelTempering spanning_tree "
    "fit_locus",
    "mtmlib.cli": "main",
    "mtmlib.fit": "Fit fit_dag fit_network fit_regression fit_spatial load_fit",
    "mtmlib.models.boundaries": "BoundaryModel",
    "mtmlib.models.bvs": "VariableSelection",
    "mtmlib.models.dag": "OrderModel",
    "mtmlib.models.gaussian": "Gaussian",
    "mtmlib.models.partition": "PartitionModel",
    "mtmlib.models.sbm": "BlockModel",
    "mtmlib.models.scm": "SpatialClustering",
    "mtmlib.models.structure": "GraphModel",
    "mtmlib.samplers": "LBMH MH MTM AdaptiveMTM Chain ImportanceTempering ParallelTempering Sampler",
    "mtmlib.studies.base": "Data Problem Run Setting Study",
    "mtmlib.theory": "PathEnsemble check_model enumerate_space mixing_time spectral_gap stationary_law "
    "theorem_constants transition_matrix",
}
COMMON = "out seed chains iterations sampler weight trials backend resume overwrite quiet"
FLAGS = {
    "fit regression": f"response phenotypes covariates exclude g kappa max-size {COMMON}",
    "fit network": f"blocks degree-corrected {COMMON}",
    "fit spatial": f"x y response coordinates {COMMON}",
    "fit dag": f"exclude {COMMON}",
    "predict": "phenotypes out overwrite",
    "": "version",
}


@pytest.mark.parametrize("path", NAMES)
def test_every_name_is_still_exported(path):
    module = importlib.import_module(path)
    assert set(NAMES[path].split()) <= set(module.__all__)
    assert all(callable(getattr(module, name)) for name in module.__all__)


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_taken(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    assert {f"--{flag}" for flag in FLAGS[command].split()} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "folder", sorted(FITS.parent.glob("fits*/*")), ids=lambda folder: "/".join(folder.parts[-2:])
)
def test_a_stored_fit_opens_whole(folder):
    fit = mtmlib.load_fit(folder)
    assert fit.summary == json.loads((folder / "summary.json").read_text())
    assert set(fit.tables) == {path.stem for path in folder.glob("*.csv")}
    for name, table in fit.tables.items():
        assert table.to_csv(index=False, lineterminator="\n") == (folder / f"{name}.csv").read_text()
    with np.load(folder / "draws.npz") as stored:
        np.testing.assert_array_equal(fit.to_arviz().sample_stats["lp"], stored["log_posterior"])


def test_a_stored_regression_predicts_by_its_own_equation():
    terms = pd.read_csv(FITS / "regression/terms.csv", index_col="term")["coefficient"]
    predicted = mtmlib.load_fit(FITS / "regression").predict(
        pd.DataFrame({"a": [2], "b": [0], "site": ["s"]})
    )
    assert predicted.item() == pytest.approx(terms["(intercept)"] + 2 * terms["a"] + terms["site=s"])


def test_a_stored_fit_is_replaced_whole(tmp_path):
    folder = shutil.copytree(FITS / "network", tmp_path / "fit")
    values = np.random.default_rng(0).normal(size=(20, 3))
    mtmlib.fit_regression(values, "x0", iterations=20, out=folder, overwrite=True)
    assert not (folder / "membership.csv").exists()


@pytest.mark.parametrize(
    "public",
    [getattr(module, name) for module in (mtmlib, theory) for name in module.__all__],
    ids=lambda public: public.__name__,
)
def test_each_public_name_has_an_example_that_runs(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(public, globs=vars(importlib.import_module(public.__module__)))
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
