"""Each check fails on data that break its assumption, and its advice works."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import simulated_data
from benchmarks.simulated_data import BROKEN, SUITABLE
from mtmlib import fit_regression, fit_spatial, load_fit
from mtmlib.project import ROOT

FAILS = {
    "repeated_rows": "repeated rows",
    "visits": "groups",
    "unnamed_visits": "groups",
    "binary_visits": "groups",
    "few_sites": "groups",
    "time_series": "serial correlation",
    "shuffled_series": "serial correlation",
    "families": "relatedness",
    "skewed": "skew and outliers",
    "rare_event": "a binary response",
    "slipped_decimal": "skew and outliers",
    "one_odd_row": "influential rows",
    "curved": "curvature",
    "many_small_levels": "whole factors",
    "skewed_map": "skew and outliers",
}


def fit(table, **options):
    options |= {"chains": 1, "iterations": 1500, "quiet": True}
    if "east" in table:
        return fit_spatial(table, "east", "north", "y", **options)
    return fit_regression(table, "y", **options)


@pytest.mark.parametrize("name", FAILS)
def test_a_broken_assumption_is_named_and_mended(name):
    case = BROKEN[name](np.random.default_rng(0))
    before = fit(case.table, **case.options)
    (verdict,) = (one for one in before.summary["model_checks"] if one["name"] == FAILS[name])
    assert ("curvature" in before.failed_checks) == (name == "curved")
    assert case.advice in verdict["advice"]
    assert f"{verdict['seen']} {verdict['advice']}" in before.summary["warnings"]
    assert fit(case.mended(case.table), **case.mended_options).failed_checks == []


@pytest.mark.parametrize("name", ["small", "one_block", "survey", "slow_candidates", "factorial", "logistic"])
def test_suitable_data_pass(name):
    case = SUITABLE[name](np.random.default_rng(0))
    verdicts = [one["passed"] for one in fit(case.table, **case.options).summary["model_checks"]]
    assert False not in verdicts
    assert verdicts.count(True) >= 4


def test_a_table_sorted_by_its_response_is_no_time_series():
    table = simulated_data.independent(np.random.default_rng(0)).table
    assert fit(table.sort_values("y")).failed_checks == []


def test_a_u_is_seen_in_a_column_that_it_keeps_out_of_the_model():
    table = simulated_data.independent(np.random.default_rng(0)).table
    result = fit(table.assign(y=table["y"] + 0.6 * table["x7"] ** 2))
    assert result.failed_checks == ["curvature"]
    assert "square of 'x7'" in result.summary["warnings"][-1]


def test_another_outcome_that_was_left_out_is_no_grouping():
    table = simulated_data.independent(np.random.default_rng(0)).table
    assert fit(table.assign(grade=table["y"].round()), exclude="grade").failed_checks == []


def test_an_exact_fit_is_not_judged(table):
    (verdict,) = fit(table.assign(y=table["a"] - table["b"])).summary["model_checks"]
    assert verdict["passed"] is None


def test_the_report_shows_the_checks_with_text_as_text(table, tmp_path):
    curved = pd.DataFrame({"<b>": table["a"], "c": table["c"], "y": table["y"] + 2 * table["a"] ** 2})
    assert "MODEL CHECKS FAILED: curvature" in repr(fit(curved, out=tmp_path))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "does not suit these data" in page
    assert "Residuals against &lt;b&gt;" in page
    assert "<b>" not in page
    assert load_fit(tmp_path).failed_checks == ["curvature"]


def test_a_fit_stored_before_the_checks_has_no_failures():
    assert load_fit(ROOT / "tests" / "released" / "fits" / "regression").failed_checks == []


def test_another_outcome_that_is_left_out_is_not_taken_for_a_time():
    random = np.random.default_rng(0)
    table = SUITABLE["independent"](random).table
    table["twin"] = table["y"] + random.normal(0, 0.2, len(table))
    assert fit(table, exclude="twin").failed_checks == []
