"""Genotypes that are too many to hold give the fit that they would give in memory."""

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

from mtmlib import InputError, fit_regression
from mtmlib.fit.regression import blocks, data
from mtmlib.io.genotypes import dosages
from mtmlib.io.genotypes.plink import read_genotypes

SAMPLES, VARIANTS = 403, 130


def write_region(bed, missing):
    rng = np.random.default_rng(0)
    counts = rng.binomial(2, rng.uniform(0.1, 0.9, VARIANTS), (SAMPLES, VARIANTS)).astype(float)
    counts[:, 5], counts[:, 9], counts[:, 50], counts[:, 51] = counts[:, 4], counts[:, 8], 1, 2
    counts[:8, 5], counts[0, 9], counts[7, 51] = 1, (counts[0, 8] + 1) % 3, 1
    people = pd.DataFrame({"IID": [f"p{at}" for at in range(SAMPLES)], "lead": counts[:, 8].copy()})
    people["site"], people["age"] = rng.choice([*"abc"], SAMPLES), rng.normal(50, 9, SAMPLES)
    people["y"] = counts[:, [4, 20, 8]] @ [0.8, -0.6, 1] + people["age"] / 9 + rng.normal(size=SAMPLES)
    people.loc[3, "y"] = np.nan
    is_missing = rng.random(counts.shape) < missing
    is_missing[:, [8, 9, 51]] = is_missing[100:200] = False
    counts[is_missing] = np.nan
    counts[:, 77] = 2 - counts[:, 20]
    to_bed(bed, counts, {"iid": people["IID"], "sid": [f"v{at}" for at in range(VARIANTS)]})
    return people


def force_blocks(monkeypatch):
    monkeypatch.setattr(dosages, "MAX_GENOTYPES", 1000)
    monkeypatch.setattr(dosages, "BLOCK_GENOTYPES", 5000)
    monkeypatch.setattr(blocks, "_SAMPLES", 50)
    monkeypatch.setattr(blocks, "_VARIANTS", 48)


@pytest.mark.parametrize("missing", [0, 0.05])
def test_the_inner_products_are_those_of_the_residuals(tmp_path, monkeypatch, missing):
    people = write_region(bed := tmp_path / "region.bed", missing)
    held = read_genotypes(bed, people, "y", covariates=["lead", "age"])
    force_blocks(monkeypatch)
    stored = read_genotypes(bed, people, "y", most_stored=VARIANTS).dosages
    fixed = np.column_stack([np.ones(len(held.response)), held.covariates])
    design, loadings = blocks.design_in_blocks(stored, held.response, fixed, np.linalg.pinv(fixed))

    columns = np.column_stack([held.dosages, held.response])
    coefficients = np.linalg.lstsq(fixed, columns)[0]
    residuals = np.delete(columns - fixed @ coefficients, 8, axis=1)
    expected, kept = np.corrcoef(residuals.T), np.flatnonzero(design.lengths)
    assert 8 not in kept and not design.gram[8].any()
    np.testing.assert_allclose(design.products(kept, kept), expected[:-1, :-1], rtol=0, atol=1e-13)
    np.testing.assert_allclose(design.correlations[kept], expected[-1, :-1], rtol=0, atol=1e-13)
    np.testing.assert_allclose(loadings, coefficients[:, :-1], rtol=0, atol=1e-12)


@pytest.mark.parametrize(("missing", "options"), [(0, {"transform": "rank", "g": "auto"}), (0.05, {})])
def test_the_fit_is_that_of_genotypes_in_memory(tmp_path, monkeypatch, missing, options):
    people = write_region(bed := tmp_path / "region.bed", missing)
    options |= {"phenotypes": people, "covariates": ["lead", "age", "site"], "iterations": 4000, "chains": 2}
    held = fit_regression(bed, "y", **options)
    predictions = held.predict(bed, phenotypes=people, interval=0.9)
    force_blocks(monkeypatch)
    fit = fit_regression(bed, "y", **options)

    assert fit.summary["request"]["data"] != held.summary["request"]["data"]
    assert {"v4", "v20", "v77"} <= set(fit.tables["credible_sets"]["variable"])
    for name, table in held.tables.items():
        pd.testing.assert_frame_equal(fit.tables[name], table, rtol=1e-7, atol=1e-9)
    for part in ("findings", "notes", "model_checks"):
        assert fit.summary[part] == held.summary[part]
    assert "relatedness" in [check["name"] for check in fit.summary["model_checks"]]
    pd.testing.assert_frame_equal(fit.predict(bed, phenotypes=people, interval=0.9), predictions, atol=1e-5)


def test_what_needs_the_genotypes_in_memory_is_refused(tmp_path, monkeypatch):
    people = write_region(bed := tmp_path / "region.bed", 0)
    force_blocks(monkeypatch)
    for options, cause in [({"kinship": "auto"}, "--kinship"), ({"groups": "site"}, "--groups")]:
        with pytest.raises(InputError, match=f"{cause} holds all genotypes in memory"):
            fit_regression(bed, "y", phenotypes=people, **options)
    with pytest.raises(InputError, match=r"A logistic fit holds .* add --family gaussian"):
        fit_regression(bed, "y", phenotypes=people.assign(y=people["y"] > 7), family="binomial")
    monkeypatch.setattr(data, "_MOST_STORED", 100)
    with pytest.raises(InputError, match="above which a linear fit takes 100 variants"):
        fit_regression(bed, "y", phenotypes=people)
