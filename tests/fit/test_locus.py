"""A locus from summary statistics: against the fit to individuals, and with LD from other people."""

import itertools

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy.special import softmax

from mtmlib import InputError, fit_locus, fit_regression, load_fit
from mtmlib.cli import main
from mtmlib.fit.locus.likelihood import Scores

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
    assert fit.summary["settings"]["ld_error"] <= (digits < 17) * 1e-5
    assert by_name(fit).loc["rs91", "pip"] == 0
    assert by_name(fit).loc["mirror", "pip"] == pytest.approx(3 * by_name(fit).loc["rs20", "pip"])


@pytest.mark.parametrize("people", [300, 0], ids=["panel", "own LD"])
def test_it_is_the_stated_posterior(people):
    """With rounded scores, of which one is from fewer people."""
    n, g, sizes = 20_000, 200, np.array([1, 1, 0.8, 1, 1, 1, 1])
    x, _, stats = study(n, 7, {"rs1": 0.2, "rs5": 0.05})
    ld = (genotypes(people, 7, 1) if people else x).corr().to_numpy()
    given = (stats["beta"] / stats["se"] * np.sqrt(sizes)).round(1).to_numpy()
    table = {"SNP": stats["SNP"], "z": given, "N": n * sizes}
    fit = fit_locus(table, ld, panel_size=people, g=g, quiet=True)
    error, absolute, relative = (
        fit.summary["settings"][f"{one}_error"] for one in ("ld", "absolute", "relative")
    )
    assert error == pytest.approx(people and 1 / people + 1 / n)

    z = given * np.sqrt(n / (given**2 + n * sizes - 2))
    variances = (0.05 * z / given) ** 2 + 1 / sizes - 1
    variances += error * z**2 * (1 - ld[np.argmax(z**2)] ** 2)
    variances /= 1 + error * max(z**2)
    assert absolute == relative == 0
    ld = ld + 3 * error * np.eye(7)
    precision = np.linalg.inv(ld + np.diag(variances))
    ld, z = ld @ precision @ ld, ld @ precision @ z

    def explained(model):
        return z[model] @ np.linalg.solve(ld[np.ix_(model, model)], z[model])

    models = np.array(list(itertools.product([False, True], repeat=7)))
    scores, means, variances = np.zeros(len(models)), np.zeros(models.shape), np.zeros(models.shape)
    for at, model in enumerate(models):
        scores[at] = -model.sum() * np.log(7 * np.sqrt(1 + g))
        inverse = np.linalg.inv(ld[np.ix_(model, model)]) * g / (1 + g)
        if people:
            scores[at] -= people / 2 * np.log1p(g / (1 + explained(model) / people))
            others = [explained(model & (np.arange(7) != member)) for member in np.flatnonzero(model)]
            dispersions = 1 + np.array(others) / people
        else:
            scores[at] -= (n - 1) / 2 * np.log1p(g * (1 - explained(model) / n))
            dispersions = 1 - explained(model) / n
        means[at, model] = inverse @ z[model] * (1 + 3 * error) / np.sqrt(n)
        variances[at, model] = inverse.diagonal() * dispersions * (1 + 3 * error) ** 2 / n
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


@pytest.mark.parametrize("people", [100, 500], ids=["singular", "invertible"])
def test_a_panel_is_recognised_without_its_size(people):
    x, _, stats = study(20_000, 120, {"rs30": 0.6})
    fit = fit_locus(stats, genotypes(people, 120, 1).corr(), n=len(x), **SHORT)
    assert sets_of(fit) == [{"rs30"}]
    assert "give their number as --panel-size" in warnings_of(fit)
    assert fit.summary["settings"]["panel_size"] is None
    assert "panel of" not in " ".join(fit.summary["notes"] + fit.summary["warnings"])
    assert 0.4 < fit.summary["settings"]["ld_error"] * people < 5


def test_two_variants_in_perfect_ld_whose_scores_differ_are_one_signal():
    x, _, stats = study(10_000, 12, {"rs5": 0.12})
    z = stats["beta"] / stats["se"]
    fit = fit_locus([*z, z[5] - 0.01], x.assign(twin=x["rs5"]).corr().to_numpy(), n=len(x), **SHORT)
    assert [members >= {"x5", "x12"} for members in sets_of(fit)] == [True]
    assert by_name(fit).loc[["x5", "x12"], "pip"].tolist() == pytest.approx([0.5, 0.5], abs=0.05)
    assert fit.table["coefficient"].abs().max() < 0.1


def tight_locus(effect, seed=0):
    """Return the LD of 60 variants, in which neighbours have r = 0.98, and z-scores with x30 causal."""
    ld = 0.98 ** np.abs(np.subtract.outer(range(60), range(60)))
    return ld, effect * ld[30] + np.linalg.cholesky(ld) @ np.random.default_rng(seed).normal(size=60)


def test_the_rounding_of_effects_and_errors_is_allowed_for():
    ld, z = tight_locus(25)
    errors = np.random.default_rng(1).uniform(0.0026, 0.0044, 60)
    stats = pd.DataFrame({"beta": z * errors, "se": errors}).round(3)
    fit = fit_locus(stats, ld, n=10**6, **SHORT)
    assert ["x30" in members for members in sets_of(fit)] == [True]
    assert "The statistics are rounded" in warnings_of(fit) and "contradict" not in warnings_of(fit)


@pytest.mark.parametrize("is_stated", [True, False])
def test_variants_that_were_tested_in_fewer_people_make_no_signal(is_stated):
    ld, z = tight_locus(25)
    shares = np.where(np.arange(60) % 3, 1, 0.7)
    noise = np.sqrt(1 - shares) * np.random.default_rng(1).normal(size=60)
    stats = {"z": np.sqrt(shares) * z + noise} | ({"N": 10**6 * shares} if is_stated else {})
    fit = fit_locus(stats, ld, n=10**6, **SHORT)
    assert ["x30" in members for members in sets_of(fit)] == [True]
    assert bool(fit.summary["warnings"][not fit.converged :]) != is_stated


def test_an_error_that_nothing_states_is_estimated_and_told():
    ld, z = tight_locus(50)
    fit = fit_locus(z * np.random.default_rng(1).normal(1, 0.02, 60), ld, n=10**6, panel_size=0, **SHORT)
    assert ["x30" in members for members in sets_of(fit)] == [True]
    assert fit.summary["settings"]["relative_error"] == pytest.approx(0.02**2, rel=0.6)
    assert "disagree by a further error" in warnings_of(fit)


def test_many_weak_effects_are_not_taken_for_errors_if_the_ld_is_the_studys():
    z = 1.7 * np.random.default_rng(0).normal(size=60)
    settings = fit_locus(z, np.eye(60), n=10**5, panel_size=0, **SHORT).summary["settings"]
    assert (settings["ld_error"], settings["absolute_error"], settings["relative_error"]) == (0, 0, 0)


def test_a_large_matrix_is_factorised_once(monkeypatch):
    """The errors are estimated near the signal, and a contradiction far from it is still found."""
    x, _, stats = study(300, 400, {"rs30": 1.0})
    x["twin"], stats.loc[400] = x["rs390"], ["twin", 4 * stats["se"][390], stats["se"][390]]
    sizes, root = [], Scores.root
    monkeypatch.setattr(Scores, "root", lambda self, *rest: sizes.append(len(self.ld)) or root(self, *rest))
    monkeypatch.setattr("mtmlib.fit.locus.estimation._NEAREST", 40)
    fit = fit_locus(stats, x.corr(), n=300, **SHORT)
    assert sizes.count(401) == 1 and set(sizes) == {40, 401}
    assert sets_of(fit) == [{"rs30"}] and "contradicts its neighbours" in warnings_of(fit)


@pytest.mark.parametrize("digits", [2, 4])
def test_negative_eigenvalues_that_only_the_whole_matrix_has(digits, monkeypatch):
    x, _, stats = study(100, 150, {"rs30": 2.0})
    monkeypatch.setattr("mtmlib.fit.locus.estimation._NEAREST", 30)
    fit = fit_locus(stats, x.corr().round(digits), n=100, **SHORT)
    assert sets_of(fit) == [{"rs30"}]
    assert ("They were set to zero" in " ".join(fit.summary["notes"] + fit.summary["warnings"])) == (
        digits == 2
    )


def test_squared_correlations_are_recognised():
    ld, z = tight_locus(25)
    assert "not r²" in warnings_of(fit_locus(z, ld**2, n=10**5, **SHORT))
    with pytest.raises(InputError, match="seems to hold r²"):
        fit_locus(z * np.resize([1, 1, -1], 60), ld**2, n=10**5)


def test_a_matrix_for_other_alleles_is_named_as_the_cause():
    x, _, stats = study(5000, 30, {"rs10": 0.4})
    stats.loc[::3, "beta"] *= -1
    warning = warnings_of(fit_locus(stats, x.corr(), n=len(x), **SHORT))
    assert "Many z-scores have signs at odds with the LD" in warning and "minor allele" in warning


@pytest.mark.parametrize("people", [None, 500], ids=["same people", "panel"])
def test_a_reversed_allele_is_named_and_makes_no_signal(people):
    x, _, stats = study(10_000, 40, {"rs20": 0.2})
    ld = (genotypes(people, 40, 1) if people else x).corr()
    assert not fit_locus(stats, ld, n=len(x), panel_size=people, **SHORT).summary["warnings"]
    stats.loc[22, "beta"] *= -1
    fit = fit_locus(stats, ld, n=len(x), panel_size=people, **SHORT)
    assert "The z-score of 'rs22'" in warnings_of(fit) and "wrong way round" in warnings_of(fit)
    assert sets_of(fit) == [{"rs20"}] and by_name(fit).loc["rs22", "pip"] < 0.05
    assert fit.tables["matching"]["variable"].tolist() == ["rs22"]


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
    table = by_name(fit_locus({"z": [6.01, 5.01], "se": [0.1, np.nan]}, np.eye(2), n=1000, **SHORT))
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
        ({"coverage": 95}, "coverage must be a number above 0 and below 1"),
        ({"min_correlation": -0.5}, "min_correlation must be a number from 0 to 1"),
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
    command = "fit locus study.tsv --ld panel.bed --region 3:11000-30000 --iterations 4000 --coverage 0.99"
    assert main(command.split()) == 0
    fit = load_fit("mtm-locus")
    assert sets_of(fit) == [{"rs20"}]
    assert fit.table["lower"][0] < -0.3 < fit.table["upper"][0] < 0
    assert set(pd.read_csv("mtm-locus/matching.csv")["variable"]) == set(x.columns[10::2])
    report = (tmp_path / "mtm-locus/report.html").read_text()
    assert "coloured by its LD with the strongest" in report and "acts additively" in report
    assert pd.read_csv("mtm-locus/bayes_factors.csv").shape == (20, 3)
    assert (
        fit.tables["credible_sets"]["coverage"].min() >= 0.99 and fit.summary["settings"]["coverage"] == 0.99
    )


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


@pytest.mark.parametrize("trait", ["y1", "y2"])
def test_exact_statistics_of_real_genotypes_agree_with_the_individuals(public_data, trait):
    x = pd.read_csv(public_data / "n3finemapping/data.csv.gz")
    y, x = x[trait], x.drop(columns=["y1", "y2"])
    fit = fit_locus(marginal(x, y), np.corrcoef(x.T), n=len(x), g=len(x), quiet=True)
    expected = fit_regression(x, y, quiet=True)
    np.testing.assert_allclose(by_name(fit)["pip"], by_name(expected)["pip"], atol=0.01)
    assert not fit.summary["warnings"]


def test_the_variants_on_which_susie_and_finemap_agree(public_data):
    folder = public_data / "gwas_polyfun_chr1"
    table = fit_locus(folder / "sumstats.csv", folder / "chr1.bed", region="1:46Mb-49Mb", quiet=True).table
    assert table["variable"][table["pip"] > 0.5].tolist() == ["rs2088102", "rs7528714", "rs7528075"]
