"""Fits under a covariance of the rows, against dense generalised least squares; and transforms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy.stats import norm, rankdata

from mtmlib import InputError, fit_regression, load_fit
from mtmlib.io.kinship import genomic
from mtmlib.io.kinship.sharing import shared_folder

ROWS = 120
UNIT = np.arange(ROWS) % 17
SAME = UNIT[:, None] == UNIT
KINSHIP = np.cov(np.random.default_rng(1).normal(size=(ROWS, 30))) + 3


def covariance(settings, kept):
    """V, written out from its definition."""
    share, correlation = settings.get("variance_share", 0), settings.get("autocorrelation", 0)
    if "kinship" in settings:
        centring = np.eye(len(kept)) - 1 / len(kept)
        matrix = centring @ KINSHIP[np.ix_(kept, kept)] @ centring
        return share * matrix / matrix.diagonal().mean() + (1 - share) * np.eye(len(kept))
    turn, same = (np.arange(ROWS) // 17, SAME) if "groups" in settings else (np.arange(ROWS), True)
    return (same * (share + (1 - share) * correlation ** np.abs(turn[:, None] - turn)))[np.ix_(kept, kept)]


def least_squares(precision, x, y):
    slopes = np.linalg.solve(x.T @ precision @ x, x.T @ precision @ y)
    return slopes, (y - x @ slopes) @ precision @ (y - x @ slopes)


@pytest.mark.parametrize(
    "options",
    [{"groups": "unit"}, {"serial": True}, {"groups": "unit", "serial": True}, {"kinship": KINSHIP}],
    ids=lambda options: "+".join(options),
)
def test_whitened_fits_agree_with_enumeration(options):
    random, names = np.random.default_rng(0), [*"abcd"]
    true = options | {"variance_share": 0.5 * ([*options] != ["serial"])}
    true |= {"autocorrelation": 0.6 * ("serial" in options)}
    root = np.linalg.cholesky(covariance(true, np.arange(ROWS)))
    table = pd.DataFrame(3 + 2 * root @ random.normal(size=(ROWS, 5)), columns=[*names, "age"])
    table["y"] = 5 + table @ [0.6, 0.1, 0, 0, 0.3] + root @ random.normal(size=ROWS)
    table.loc[[7, 50], "y"] = np.nan
    fit = fit_regression(
        table.assign(unit=UNIT), "y", covariates="age", exclude="unit", quiet=True, **options
    )

    settings, table = fit.summary["settings"], table.dropna()
    rows, y, kept = len(table), table["y"].to_numpy(), table.index.to_numpy()
    precision, fixed = np.linalg.inv(covariance(settings, kept)), np.c_[np.ones(rows), table["age"]]
    null, total = least_squares(precision, fixed, y)
    models, scores, equations = np.array([*itertools.product([False, True], repeat=4)]), [], []
    for model in models:
        slopes, rss = least_squares(precision, np.c_[fixed, table[names].to_numpy()[:, model]], y)
        scores.append(
            -model.sum() * np.log(4 * np.sqrt(1 + rows)) - (rows - 2) / 2 * np.log(total + rows * rss)
        )
        equations.append(np.append(null / (1 + rows), np.zeros(4)))
        equations[-1][[True, True, *model]] += rows / (1 + rows) * slopes
    chances = np.exp(scores - np.max(scores)) / np.exp(scores - np.max(scores)).sum()
    np.testing.assert_allclose(fit.table.set_index("variable").loc[names, "pip"], chances @ models, atol=0.01)
    predicted = fit.predict(table, interval=True)
    np.testing.assert_allclose(
        predicted["prediction"], np.c_[fixed, table[names]] @ (chances @ equations), atol=0.03
    )
    assert np.mean(predicted["upper"] - predicted["lower"]) == pytest.approx(4, rel=0.3)
    assert "Predictions are for" in predicted.attrs["predicts"]

    def restricted_likelihood(settings, x):
        precision = np.linalg.inv(covariance(settings, kept))
        volume = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(x.T @ precision @ x)[1]
        return volume - (rows - x.shape[1]) * np.log(least_squares(precision, x, y)[1])

    # The estimates are REML's, given the covariate and some of the true effects.
    nearby = [
        settings | {name: settings[name] + step}
        for name in {"variance_share", "autocorrelation"} & set(settings)
        for step in (-0.002, 0.002)
    ]
    assert any(
        restricted_likelihood(settings, x) > max(restricted_likelihood(other, x) for other in nearby)
        for x in (np.c_[fixed, table[names[:count]]] for count in range(3))
    )


def test_a_strong_effect_does_not_dilute_the_share():
    random = np.random.default_rng(0)
    unit, x = np.arange(600) // 6, random.normal(size=600)
    table = {"unit": unit, "x": x, "y": 10 * x + random.normal(size=100)[unit] + random.normal(size=600)}
    fit = fit_regression(table, "y", groups="unit", quiet=True)
    assert fit.summary["settings"]["variance_share"] == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize("transform", ["log", "rank"])
def test_a_transform_is_fitted_and_undone(table, exact, tmp_path, transform):
    y = np.exp(table["y"])
    scores = table["y"] if transform == "log" else norm.ppf((rankdata(y) - 0.5) / len(y))
    truth = exact(table.assign(y=scores), "y")
    fit_regression(table.assign(y=y), "y", transform=transform, out=tmp_path, quiet=True)
    predicted = load_fit(tmp_path).predict(table, interval=0.8)
    medians = (
        np.exp(truth.fitted) if transform == "log" else np.interp(truth.fitted, np.sort(scores), np.sort(y))
    )
    np.testing.assert_allclose(predicted["prediction"], medians, rtol=0.03)
    assert y.between(predicted["lower"], predicted["upper"]).mean() == pytest.approx(0.8, abs=0.1)
    assert "medians" in predicted.attrs["predicts"]


@pytest.mark.parametrize(
    ("response", "options", "message"),
    [
        ("y", {"transform": "log"}, "zero or negative.*--transform rank"),
        ("y", {"transform": "sqrt"}, "rank, log"),
        ("sick", {"transform": "rank"}, "two values"),
        ("sick", {"groups": "unit"}, "logistic.*--family gaussian"),
        ("y", {"groups": "units"}, "no column 'units'"),
        ("y", {"groups": "a"}, "another value in every row"),
        ("y", {"groups": "unit", "covariates": "unit"}, "cannot also be"),
        ("level", {"groups": "unit"}, "Keep one row of each"),
        ("y", {"kinship": "auto"}, "100 columns of dosages"),
        ("y", {"kinship": "auto", "serial": True}, "cannot be combined"),
        ("y", {"kinship": np.eye(5)}, "5 rows and no IDs"),
    ],
)
def test_a_remedy_that_does_not_apply_is_refused(table, response, options, message):
    table = table.assign(unit=table.index // 4, level=table.index // 4 % 7, sick=["yes", "no"] * 40)
    with pytest.raises(InputError, match=message):
        fit_regression(table, response, quiet=True, **options)


def test_kinship_leaves_out_the_chromosome_and_is_computed_once(tmp_path, monkeypatch):
    random, people = np.random.default_rng(0), [f"p{at}" for at in range(90)]
    counts = random.binomial(2, random.uniform(0.1, 0.9, (9, 240))[np.arange(90) % 9]).astype(float)
    to_bed(tmp_path / "set.bed", counts, {"iid": people, "chromosome": np.repeat(["1", "2"], 120)})
    traits = pd.DataFrame({"iid": people, "y": counts @ random.normal(0, 0.1, 240) + random.normal(size=90)})
    traits.loc[3, "y"] = np.nan

    def share(kinship, region):
        options = {"kinship": kinship, "region": region, "iterations": 16, "chains": 1, "quiet": True}
        fit = fit_regression(tmp_path / "set.bed", "y", phenotypes=traits, **options)
        return fit.summary["settings"]["variance_share"]

    widths, compute = [], genomic._of_variants
    monkeypatch.setattr(
        genomic, "_of_variants", lambda *given: widths.append(len(given[1])) or compute(*given)
    )
    token = shared_folder.set(tmp_path / "shared")
    for region, others in {"1": counts[:, 120:], "2": counts[:, :120]}.items():
        genomic._whole_genome.cache_clear()  # as in another job
        given = pd.DataFrame(others @ others.T, people, people).iloc[::-1, ::-1]
        assert 0.05 < share("auto", region) == pytest.approx(share(given, region), abs=1e-4)
    shared_folder.reset(token)
    assert widths == [240, 120, 120]


@pytest.mark.slow
def test_the_mice_have_gemmas_share_of_variance(public_data):
    """The figure is that of GEMMA 0.98.5, with `-gk 1`."""
    folder = public_data / "mouse_hs1940"
    bed, options = folder / "mouse_hs1940.bed", {"phenotypes": folder / "phenotypes.csv", "quiet": True}
    assert "relatedness" in fit_regression(bed, "cd8", region=3, **options).failed_checks
    fit = fit_regression(bed, "cd8", kinship="auto", **options)
    assert fit.summary["settings"]["variance_share"] == pytest.approx(0.6097, abs=0.001)
    assert set(fit.tables["credible_sets"].merge(fit.tables["variants"], on="variable")["chromosome"]) == {
        "17"
    }
