"""The z-scores of a file that gives them in several ways, and the error that its digits imply."""

import numpy as np
import pandas as pd
import pytest
from made_up_locus import PEOPLE, STUDY, T_TEST_P, Z, warnings_in, write
from scipy import stats

from mtmlib import InputError
from mtmlib.io.summaries.statistics import read_statistics

LEAD = int(abs(Z).argmax())
ROUNDED = STUDY.round({"BETA": 3, "SE": 3})


def changed(table, row=LEAD, **cells):
    table = table.astype(dict.fromkeys(cells, object))
    table.loc[row, list(cells)] = list(cells.values())
    return table


@pytest.mark.parametrize(
    ("columns", "digits"),
    [
        (["z"], "%.2f"),
        (["z"], "%.3g"),
        (["BETA", "SE"], "%.3f"),
        (["BETA", "SE"], "%.3e"),
        (["OR", "SE"], "%.4g"),
        (["BETA", "P"], "%.2g"),
        (["BETA", "LOG10P"], "%.4g"),
        (["BETA", "CHISQ"], "%.3g"),
        (["OR", "L95", "U95"], "%.3f"),
    ],
)
def test_the_stated_rounding_is_the_size_of_the_real_error(tmp_path, columns, digits):
    random = np.random.default_rng(0)
    z, se = random.normal(0, 6, 1000), random.uniform(0.01, 0.05, 1000)
    p, half = 2 * stats.norm.sf(abs(z)), stats.norm.isf(0.025)
    table = {"z": z, "BETA": z * se, "SE": se, "P": p, "LOG10P": -np.log10(p), "CHISQ": z**2}
    table |= {name: np.exp((z + by) * se) for name, by in {"OR": 0, "L95": -half, "U95": half}.items()}
    path = write(pd.DataFrame(table)[columns], tmp_path / "study.tsv", digits)
    for data, least in ((path, 0.85), (pd.read_table(path), 0.8)):
        variants = read_statistics(data).variants
        assert least < np.sqrt(np.mean(((variants["z"] - z) / variants["z_rounding"]) ** 2)) < 1.15


def test_floats_are_exact_and_so_is_one_standard_error_for_all():
    assert read_statistics(Z).variants["z_rounding"].max() < 1e-12
    assert read_statistics({"beta": Z / 100, "se": 0.01}).variants["z_rounding"].max() < 1e-9


@pytest.mark.parametrize("p", [STUDY["P"], T_TEST_P], ids=["normal", "t test"])
def test_a_p_value_mends_rounded_effects(tmp_path, caplog, p):
    variants = read_statistics(write(ROUNDED.assign(P=p), tmp_path / "study.tsv")).variants
    assert abs(ROUNDED["BETA"] / ROUNDED["SE"] - Z).max() > 0.05
    np.testing.assert_allclose(variants["z"], Z, atol=1e-3)
    assert variants["z_rounding"].max() < 0.005 and not warnings_in(caplog)


def test_the_p_values_of_a_small_study_with_many_covariates_raise_no_alarm(caplog):
    t = np.linspace(-25, 20, 30)
    table = {"beta": t * 0.0312345, "se": 0.0312345, "p": 2 * stats.t.sf(abs(t), 88)}
    np.testing.assert_allclose(read_statistics(table, n=150).variants["z"], t)
    assert not warnings_in(caplog)


@pytest.mark.parametrize("name", ["z", "P"])
def test_what_was_computed_from_rounded_effects_has_their_rounding(name):
    z = ROUNDED["BETA"] / ROUNDED["SE"]
    table = ROUNDED.drop(columns="P").assign(**{name: z if name == "z" else 2 * stats.norm.sf(abs(z))})
    variants = read_statistics(table).variants
    assert (abs(variants["z"] - Z) < 3 * variants["z_rounding"]).all()


@pytest.mark.parametrize("cells", [{"SE": "0"}, {"SE": "NA"}, {"P": "0"}, {"P": "<1e-300"}, {"P": "1e-300"}])
def test_a_row_falls_back_on_another_way(tmp_path, caplog, cells):
    variants = read_statistics(write(changed(STUDY, **cells), tmp_path / "study.tsv")).variants
    np.testing.assert_allclose(variants["z"], Z, rtol=2e-5)
    np.testing.assert_allclose(variants["error"], STUDY["SE"], rtol=2e-5)
    assert not warnings_in(caplog)


def test_a_p_value_below_the_least_float(saved):
    log_p = (stats.norm.logsf(45) + np.log(2)) / np.log(10)
    text = f"SNP,BETA,P\na,-0.3,{10 ** (log_p % 1):.4f}E{log_p // 1:.0f}\nb,0.1,0.0455\n"
    assert read_statistics(saved(text)).variants["z"].tolist() == pytest.approx([-45, 2], abs=1e-4)


@pytest.mark.parametrize(
    "cells",
    [{"SE": "0", "P": "0"}, {"SE": "NA", "P": "NA"}, {"BETA": "NA"}, {"SE": "NA", "P": "2.2e-308"}],
    ids=str,
)
def test_the_lead_variant_is_not_lost_in_silence(tmp_path, caplog, cells):
    table = changed(changed(STUDY, **cells), 0, BETA="NA", SE="NA", P="NA")
    assert read_statistics(write(table, tmp_path / "study.tsv")).variants["z"].isna().sum() == 2
    assert f"left out 'v{LEAD}', whose" in warnings_in(caplog)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (STUDY.assign(BETA=np.exp(STUDY["BETA"])), "'BETA' disagree with 'P'.*name that column OR"),
        (STUDY.assign(BETA=np.exp(STUDY["BETA"])).drop(columns="P"), "all positive, and lie around 1"),
        (STUDY.assign(BETA=np.exp(STUDY["BETA"])).drop(columns="SE"), "all positive, and lie around 1"),
        (STUDY.assign(SE=STUDY["SE"] ** 2), "'BETA' disagree with 'P'"),
        (STUDY.rename(columns={"BETA": "OR"}), "'OR' has negative values"),
    ],
)
def test_effects_on_another_scale(table, message):
    with pytest.raises(InputError, match=message):
        read_statistics(table)


def test_a_row_that_disagrees_is_named(caplog):
    z = read_statistics(STUDY.assign(z=np.where(STUDY.index == 7, -Z, Z))).variants["z"]
    assert z[7] == -Z[7] and "for 1 variant(s): 'v7'" in warnings_in(caplog)


def test_another_test_is_not_mixed_in(caplog):
    score = Z / np.sqrt(1 + 4 * Z**2 / PEOPLE)
    table = STUDY.round({"BETA": 5, "SE": 5}).assign(P=2 * stats.norm.sf(abs(score)))
    np.testing.assert_allclose(read_statistics(table).variants["z"], table["BETA"] / table["SE"])
    assert "may be of different tests" in caplog.text and not warnings_in(caplog)
