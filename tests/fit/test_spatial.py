import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_t

from mtmlib import InputError, fit_spatial
from mtmlib.fit.spatial import data as spatial

SHORT = {"iterations": 2000, "chains": 2}


def two_regions(x, y):
    return pd.DataFrame({"x": x, "y": y}).assign(
        z=lambda table: 10 * (table["x"] >= 0.5) + np.random.default_rng(0).normal(0, 0.1, len(table))
    )


@pytest.mark.parametrize("sampler", [None, "mtm"])
def test_means_agree_with_enumeration(sampler):
    z = np.array([0.1, -0.2, 0.3, 1.2, 0.9, 1.0, 2.5])
    standard, chances, means = (z - z.mean()) / z.std(), [], []
    for cuts in itertools.product([0, 1], repeat=6):
        clusters = np.cumsum([0, *cuts])
        # With the means and the variance integrated out, the response has a multivariate t distribution.
        shared = (clusters[:, None] == clusters) / 0.01
        likelihood = multivariate_t(shape=np.eye(7) + shared, df=1).pdf(standard)
        chances.append(likelihood * 0.5 ** sum(cuts) / math.comb(6, sum(cuts)))
        means.append(shared @ np.linalg.solve(np.eye(7) + shared, standard))
    fit = fit_spatial({"x": range(7), "y": [0] * 7, "z": z}, "x", "y", "z", sampler=sampler)
    assert list(fit.table) == ["row", "cluster", "mean"]
    assert fit.converged
    expected = z.mean() + z.std() * np.average(means, axis=0, weights=chances)
    np.testing.assert_allclose(fit.table["mean"], expected, atol=0.05)


def test_a_map_with_ragged_boundaries_converges_on_its_means():
    x, y, noise = *np.random.default_rng(0).random((2, 1000)), np.random.default_rng(1).normal(0, 0.3, 1000)
    truth = (x > 0.5) + 2 * (y > 0.5)
    fit = fit_spatial({"x": x, "y": y, "z": truth + noise}, "x", "y", "z")
    assert fit.converged
    assert sum(check["quantity"].startswith("the mean at row") for check in fit.summary["checks"]) == 40
    assert np.std(fit.table["mean"] - truth) < 0.15


def test_ties_are_explained_and_no_chain_starts_in_a_negligible_mode():
    """Runs of equal answers fit without noise, which is far better than one noisy cluster."""
    answers = (np.random.default_rng(0).random(300) < 0.3).astype(float)
    fit = fit_spatial({"x": range(300), "y": [0] * 300, "z": answers}, "x", "y", "z", **SHORT)
    np.testing.assert_allclose(fit.table["mean"], answers, atol=0.05)
    assert any("equal responses" in warning for warning in fit.summary["warnings"])


LINE = np.linspace(0, 1, 40)


@pytest.mark.parametrize("sampler", ["lbmh", "mtit", "tempered", "adaptive"])
def test_every_sampler_takes_the_shifts(sampler):
    table = two_regions(LINE, LINE)
    fit = fit_spatial(table, "x", "y", "z", sampler=sampler, backend="numpy", iterations=40, chains=1)
    np.testing.assert_allclose(fit.table["mean"], 10 * (LINE >= 0.5), atol=0.3)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (LINE, 0 * LINE),
        (LINE, 3 * LINE),
        (np.repeat(LINE, 3), np.repeat(LINE**2, 3)),
        (LINE.round(), 0 * LINE),
    ],
    ids=["level", "slanted", "repeated", "two places"],
)
def test_collinear_and_repeated_locations(x, y):
    fit = fit_spatial(two_regions(x, y), "x", "y", "z", **SHORT)
    assert fit.table["cluster"].nunique() == 2
    np.testing.assert_allclose(fit.table["mean"], 10 * (x >= 0.5), atol=0.2)


def test_units_and_offsets_change_nothing():
    lattice = two_regions(*np.mgrid[0:1:8j, 0:1:8j].reshape(2, -1))
    moved = lattice * [1000, 0.3048, 1e-9] + [5e5, -7, 1e-6]
    first, second = (fit_spatial(one, "x", "y", "z", **SHORT).table for one in (lattice, moved))
    assert first["cluster"].equals(second["cluster"])
    np.testing.assert_allclose(second["mean"], first["mean"] * 1e-9 + 1e-6, rtol=1e-9)


@pytest.mark.parametrize("axes", [("Longitude", "lat"), ("lat", "Longitude")])
def test_degrees_have_no_seam_at_the_date_line(axes):
    longitudes = (170 + 30 * LINE + 180) % 360 - 180
    table = two_regions(LINE, LINE).assign(Longitude=longitudes, lat=-17.0)
    fit = fit_spatial(table, *axes, "z", **SHORT)
    assert fit.summary["settings"]["coordinates"] == "degrees"
    assert fit.tables["regions"]["size"].tolist() == [20, 20]


def test_rows_keep_their_numbers_past_a_gap(tmp_path):
    table = two_regions(LINE, LINE)
    table.assign(z=table["z"].mask(table.index == 1)).to_csv(tmp_path / "map.csv", index=False)
    fit = fit_spatial(tmp_path / "map.csv", "x", "y", "z", **SHORT)
    assert fit.table["row"].tolist() == [1, *range(3, 41)]
    assert "Left out 1 of 40 rows" in " ".join(fit.summary["notes"])


def test_the_meuse_is_richest_in_zinc_by_the_river(public_data):
    meuse = pd.read_csv(public_data / "meuse" / "meuse.csv")
    fit = fit_spatial(meuse, "x", "y", "zinc", iterations=40_000)
    assert fit.table["mean"].corr(meuse["dist"]) < -0.5
    assert any("looks smooth or skewed" in warning for warning in fit.summary["warnings"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"z": 1.0}, {}, "'z' is constant"),
        ({"x": 1.0, "y": 2.0}, {}, "at one location"),
        ({"y": 120.0}, {"coordinates": "degrees"}, "past ±90 degrees"),
        ({}, {"coordinates": "degree"}, "Did you mean 'degrees'"),
    ],
)
def test_bad_requests_are_explained(change, options, message):
    with pytest.raises(InputError, match=message):
        fit_spatial(two_regions(LINE, LINE).assign(**change), "x", "y", "z", **options)


def test_the_limit(monkeypatch):
    monkeypatch.setattr(spatial, "MOST_LOCATIONS", 39)
    with pytest.raises(InputError, match="past the limit of 39"):
        fit_spatial(two_regions(LINE, LINE), "x", "y", "z")
