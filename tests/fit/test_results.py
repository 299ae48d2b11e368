"""What a fit leaves behind: its stored form, its report, and its draws for ArviZ."""

import base64
import html
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from mtmlib import InputError, fit_dag, fit_network, fit_regression, fit_spatial, load_fit

NAMES = {"a": "<script>alert(1)</script>", "b": "=1+1", "c": r"$\oops$ {{ 7 * 7 }}"}
FITS = {
    "regression": lambda table, **options: fit_regression(table, "y", **options),
    "dag": lambda table, **options: fit_dag(table.cumsum(axis=1), **options),
    "spatial": lambda table, **options: fit_spatial(
        table.set_axis([f"=1+1{at or ''}" for at in table.index]), *NAMES.values(), **options
    ),
    "network": lambda table, **options: fit_network(
        np.column_stack([[*table][1:], [*table][:-1]]), 2, **options
    ),
}
# Written by release 0.1.0. Never write it again: every later release must open it as it is.
FORMAT_1 = Path(__file__).with_name("format_1")


@pytest.mark.parametrize("model", FITS)
def test_the_folder_holds_the_result_with_text_as_text(table, tmp_path, model):
    fit = FITS[model](table.rename(columns=NAMES), iterations=100, chains=3, out=tmp_path)
    loaded = load_fit(tmp_path)
    assert loaded.summary == fit.summary == json.loads((tmp_path / "summary.json").read_text())
    assert loaded.table.to_dict() == fit.table.to_dict()
    assert loaded.to_arviz().posterior.equals(fit.to_arviz().posterior)
    assert fit.to_arviz().sample_stats["lp"].shape == (3, 50)

    cells = {cell for path in tmp_path.glob("*.csv") for cell in pd.read_csv(path).to_numpy().ravel()}
    assert "'=1+1" in cells
    assert not any(str(cell).startswith("=") for cell in cells)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "NOT CONVERGED" in page
    pictures = [base64.b64decode(one) for one in re.findall(r'src="data:image/svg\+xml;base64,(.*?)"', page)]
    assert len(pictures) == page.count("src=") == 2
    assert not any("script" in part.tag for one in pictures for part in ElementTree.fromstring(one).iter())

    shown = loaded._repr_html_()  # A notebook gets the report's own figure, from the stored fit alone.
    assert re.search(r'src="(.*?)"', shown)[1] in page
    assert (
        fit.summary["findings"] in html.unescape(shown)
        and "NOT CONVERGED" in shown
        and "<script" not in shown
    )


def test_weighted_draws_reach_arviz_with_equal_weights(table, exact):
    fit = fit_regression(table, "y", sampler="mtit", trials=4, iterations=8000)
    frequencies = fit.to_arviz().posterior["included"].mean(["chain", "draw"]).to_series()
    np.testing.assert_allclose(frequencies, exact(table, "y").pip[frequencies.index], atol=0.03)


def test_a_result_of_format_1_opens(table, exact):
    fit, truth = load_fit(FORMAT_1), exact(table, "y")
    np.testing.assert_allclose(fit.table.set_index("variable")["pip"][truth.pip.index], truth.pip, atol=0.05)
    np.testing.assert_allclose(fit.predict(table), truth.fitted, atol=0.2)
    assert fit.to_arviz().posterior["included"].sel(variable="a").all()
    assert "Of 4 candidates" in repr(fit)


def test_a_later_format_and_a_damaged_file_are_explained(tmp_path):
    np.savez(tmp_path / "draws.npz", format_version=3)
    with pytest.raises(InputError, match=r"format version 3.*Upgrade"):
        load_fit(tmp_path)
    (tmp_path / "draws.npz").write_bytes((FORMAT_1 / "draws.npz").read_bytes()[:-50])
    with pytest.raises(InputError, match="damaged"):
        load_fit(tmp_path)
