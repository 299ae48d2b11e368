"""A locus from summary statistics: against the fit to individuals, and with LD from other people."""

import itertools

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy.special import softmax

from mtmlib import InputError, fit_locus, fit_regression, load_fit
from mtmlib.cli import main

SHORT = {"iterations": 4000, "quiet": True}


def genotypes(people, variants, seed):
    """Each haplotype's allele repeats that of the variant before it with probability 0.85."""
    random = np.random.default_rng(seed)
    alleles = random.random((variants, 2, people)) < 0.3
    for at in range(1, variants):
        alleles[at] = np.where(random.random((2, people)) < 0.85, alleles[at - 1], alleles[at])
    return pd.DataFrame(alleles.sum(axis=1).T, columns=[f"rs{at}" for at in range(variants)], dtype=float)


def study(people, variants, effects, seed=0):
    """Return genotypes, a trait, and the statistics of regressing it on each variant alone."""
    x = genotypes(people, variants, seed)
    y = x[list(effects)] @ list(effects.values()) + np.random.default_rng([seed, 1]).normal(size=people)
    return x, y, marginal(x, y)


def marginal(x, y):
    x, y = x - x.mean(), y - y.mean()
    beta = x.T @ y / (x**2).sum()
    se = np.sqrt((y @ y / (x**2).sum() - beta**2) / (len(y) - 2))
    return pd.DataFrame({"beta": beta, "se": se}).rename_axis("SNP").reset_index()


def by_name(fit):
    return fit.table.set_index("variable").sort_index()


def sets_of(fit):
    return [set(members) for _, members in fit.tables["credible_sets"].groupby("set")["variable"]]


def warnings_of(fit):
    return " ".join(fit.summary["warnings"])


def test_with_the_same_people_it_is_the_posterior_of_the_regression(exact):
    x, y, stats = study(300, 8, {"rs1": 0.4, "rs5": -0.3})
    fit, truth = fit_locus(stats, x.corr(), n=300, g=50, quiet=True), exact(x.assign(y=y), "y", g=50)
    np.testing.assert_allclose(by_name(fit)["pip"], truth.pip, atol=0.005)
    np.testing.assert_allclose(by_name(fit)["coefficient"], truth.coefficient, atol=0.003)
    assert fit.converged and not fit.summary["warnings"]


@pytest.mark.parametrize("digits", [17, 4])
def test_more_variants_than_people_with_copies_and_weights(digits):
    x, y, _ = study(120, 150, {"rs20": 1.0, "rs90": -0.8})
    x["mirror"] = 2 - x["rs20"]
    stats, prior = marginal(x, y), {"g": "auto", "prior_weights": {"mirror": 3, "rs91": 0}, "quiet": True}
    fit = fit_locus(stats.round(digits + 2), x.corr().round(digits), n=120, **prior)
    expected = fit_regression(x.assign(y=y), "y", **prior)
    columns = ["pip", "coefficient", "coefficient_sd"]
    np.testing.assert_allclose(by_name(fit)[columns], by_name(expected)[columns], atol=0.03)
    assert fit.summary["settings"]["panel_size"] == 0
    assert by_name(fit).loc["rs91", "pip"] == 0
    assert by_name(fit).loc["mirror", "pip"] == pytest.approx(3 * by_name(fit).loc["rs20", "pip"])


def test_with_a_panel_it_is_the_stated_posterior():
    n, people, g = 20_000, 300, 200
    _, _, stats = study(n, 7, {"rs1": 0.2, "rs5": 0.05})
    ld, t = genotypes(people, 7, 1).corr().to_numpy(), (stats["beta"] / stats["se"]).to_numpy()
    fit = fit_locus(stats.assign(z=t)[["SNP", "z"]], ld, n=n, panel_size=people, g=g, quiet=True)
    ridge = fit.summary["settings"]["ridge"]
    ld, z = (1 - ridge) * ld + ridge * np.eye(7), t * np.sqrt(n / (t**2 + n - 2))

    residuals = np.eye(7) - ld * (z**2 == max(z**2))
    errors = residuals @ (np.outer(z, z) * ld**2) @ residuals.T / 2 / (people + max(z**2))
    precision = np.linalg.inv(ld + errors)
    ld, z = ld @ precision @ ld, ld @ precision @ z

    def explained(model):
        return z[model] @ np.linalg.solve(ld[np.ix_(model, model)], z[model])

    models = np.array(list(itertools.product([False, True], repeat=7)))
    scores, means, variances = np.zeros(len(models)), np.zeros(models.shape), np.zeros(models.shape)
    for at, model in enumerate(models):
        scores[at] = -model.sum() * np.log(7 * np.sqrt(1 + g))
        scores[at] -= people / 2 * np.log1p(g / (1 + explained(model) / people))
        inverse = np.linalg.inv(ld[np.ix_(model, model)]) * g / (1 + g)
        others = [explained(model & (np.arange(7) != member)) for member in np.flatnonzero(model)]
        means[at, model] = inverse @ z[model] / np.sqrt(n)
        variances[at, model] = inverse.diagonal() * (1 + np.array(others) / people) / n
    chances, table = softmax(scores), by_name(fit)
    np.testing.assert_allclose(table["pip"], chances @ models, atol=0.005)
    np.testing.assert_allclose(table["coefficient"], chances @ means, atol=5e-4)
    deviations = np.sqrt(chances @ (means**2 + variances) - (chances @ means) ** 2)
    np.testing.assert_allclose(table["coefficient_sd"], deviations, atol=5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_panel_creates_no_signal_and_shrinks_no_effect(seed):
    x, _, stats = study(30_000, 60, {"rs30": 0.35}, seed)
    ld = genotypes(200, 60, 10 + seed).corr()
    fit = fit_locus(stats, ld, n=len(x), panel_size=200, **SHORT)
    assert sets_of(fit) == [{"rs30"}]
    assert fit.table["pip"][1] < 0.5
    assert fit.table["coefficient"][0] == pytest.approx(0.35, rel=0.1)
    # The plain formula would add a neighbour, so the test can fail.
    z, r = (stats["beta"] / stats["se"]).to_numpy(), ld["rs30"].to_numpy()
    assert np.delete((z - r * z[30]) ** 2 / (1.001 - r**2), 30).max() > 25


def test_a_variant_is_not_split_into_the_two_that_it_nearly_combines():
    """A panel with other haplotype frequencies standardises the three differently from the study."""

    def correlations(first, second):
        shares, alleles = (
            [first, second, 0.002, 0.998 - first - second],
            [[1, 1, 0], [1, 0, 1], [1, 0, 0], [0] * 3],
        )
        covariance = np.cov(alleles, rowvar=False, aweights=shares)
        return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))

    z = 25 * correlations(0.3, 0.3)[0]
    fit = fit_locus(z, correlations(0.335, 0.335), n=100_000, panel_size=250, **SHORT)
    assert (by_name(fit)["pip"] > 0.5).tolist() == [True, False, False]


def test_a_panel_is_recognised_without_its_size():
    x, _, stats = study(10_000, 120, {"rs30": 0.3})
    ld = genotypes(100, 120, 1).corr()
    fit = fit_locus(stats, ld, n=len(x), **SHORT)
    assert ["rs30" in members for members in sets_of(fit)] == [True]
    assert "Give the true number as --panel-size" in warnings_of(fit)
    with pytest.raises(InputError, match="impossible with this LD"):
        fit_locus(stats, ld, n=len(x), panel_size=0)


@pytest.mark.parametrize("people", [None, 500], ids=["same people", "panel"])
def test_a_reversed_allele_is_named_and_makes_no_signal(people):
    x, _, stats = study(10_000, 40, {"rs20": 0.2})
    ld = (genotypes(people, 40, 1) if people else x).corr()
    assert not fit_locus(stats, ld, n=len(x), panel_size=people, **SHORT).summary["warnings"]
    stats.loc[22, "beta"] *= -1
    fit = fit_locus(stats, ld, n=len(x), panel_size=people, **SHORT)
    assert "The z-score of 'rs22'" in warnings_of(fit) and "wrong way round" in warnings_of(fit)
    assert sets_of(fit) == [{"rs20"}]
    assert fit.tables["matching"][["variable", "used"]].to_numpy().tolist() == [["rs22", False]]


@pytest.mark.parametrize("seed", range(3))
def test_linked_variants_with_opposite_effects_are_not_taken_for_a_reversal(seed):
    x, _, stats = study(5000, 20, {"rs9": 0.7, "rs10": -0.7}, seed)
    fit = fit_locus(stats, x.corr(), n=len(x), **SHORT)
    assert sorted(map(sorted, sets_of(fit))) == [["rs10"], ["rs9"]]


def test_a_large_panel_keeps_its_size():
    assert (
        fit_locus([1, 2, 6], np.eye(3), n=1000, panel_size=10**6, **SHORT).summary["settings"]["panel_size"]
        == 10**6
    )


def test_an_effect_without_units_is_missing():
    table = by_name(fit_locus({"z": [6.0, 5.0], "se": [0.1, np.nan]}, np.eye(2), n=1000, **SHORT))
    assert table.loc["x0", "coefficient"] == pytest.approx(0.6, rel=0.05)
    assert table.loc["x1", ["coefficient", "coefficient_sd", "lower", "upper"]].isna().all()


def test_weights_in_the_order_of_the_statistics_skip_what_was_dropped():
    fit = fit_locus([3, np.nan, 3], np.eye(3), n=1000, prior_weights=[0, 5, 1], **SHORT)
    assert (by_name(fit)["pip"] > 0).to_dict() == {"x0": False, "x2": True}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": None}, "Give the number of people as --n"),
        ({"n": 2}, "n must be a whole number from 10"),
        ({"panel_size": -5}, "panel_size must be a whole number"),
        ({"exclude": "x7"}, "lacks 'x7'"),
        ({"ld": None}, "needs its LD"),
        ({"ld": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]}, "No genotypes have these correlations"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        fit_locus([1.0, 2.0, 3.0], **{"ld": np.eye(3), "n": 100} | options)


def test_the_command_with_a_panel_and_a_region(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, _, stats = study(5000, 30, {"rs0": 0.1, "rs20": -0.3})
    fields = {"sid": x.columns, "allele_1": ["G", "A"] * 15, "allele_2": ["A", "G"] * 15}
    panel = genotypes(400, 30, 1).to_numpy(copy=True)
    panel[:, ::2] = 2 - panel[:, ::2]
    to_bed("panel.bed", panel, fields | {"chromosome": ["3"] * 30, "bp_position": 1000 * np.arange(1, 31)})
    stats.assign(A1="A", A2="G", N=5000).to_csv("study.tsv", sep="\t", index=False)
    command = "fit locus study.tsv --ld panel.bed --region 3:11000-30000 --iterations 4000"
    assert main(command.split()) == 0
    fit = load_fit("mtm-locus")
    assert sets_of(fit) == [{"rs20"}]
    assert fit.table["lower"][0] < -0.3 < fit.table["upper"][0] < 0
    assert set(pd.read_csv("mtm-locus/matching.csv")["variable"]) == set(x.columns[10::2])
    assert "coloured by its LD with the strongest" in (tmp_path / "mtm-locus/report.html").read_text()


def public_fit(folder, **options):
    return fit_locus(folder / "z.csv", folder / "ld.csv.gz", quiet=True, **options)


def test_two_signals_that_a_greedy_fit_misses(public_data):
    fit = public_fit(public_data / "finemapping_convergence", n=50_000)
    assert sets_of(fit) == [{"v34"}, {"v87", "v91"}]


@pytest.mark.parametrize("panel_size", [None, 500])
def test_public_studies_with_small_panels(public_data, panel_size):
    fit = public_fit(public_data / "summary_consistency", n=10_000, panel_size=panel_size)
    assert ["v51" in members for members in sets_of(fit)] == [True]
    assert "The z-score of 'v158'" in warnings_of(fit)
    assert len(sets_of(public_fit(public_data / "gwas_rss_mismatch", n=424_367, panel_size=panel_size))) <= 1


def test_the_variants_on_which_susie_and_finemap_agree(public_data):
    folder = public_data / "gwas_polyfun_chr1"
    table = fit_locus(folder / "sumstats.csv", folder / "chr1.bed", region="1:46Mb-49Mb", quiet=True).table
    assert table["variable"][table["pip"] > 0.5].tolist() == ["rs2088102", "rs7528714", "rs7528075"]
