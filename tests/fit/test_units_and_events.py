"""Prediction keeps to the units that were fitted, and the user chooses a binary response's event."""

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

import mtmlib
from mtmlib import InputError
from mtmlib.fit.regression.response import coded_response
from mtmlib.io.tables.table import Table

NUMBERS = np.random.default_rng(0).integers(1, 90, (40, 5))
FORMS = {"dose": "{} mg", "share": "{}%", "lag": "{} ms", "day": "19{:02}-03-01", "plain": "{}"}
TABLE = pd.DataFrame(NUMBERS, columns=list(FORMS)).apply(lambda column: column.map(FORMS[column.name].format))
TABLE["y"] = NUMBERS.sum(axis=1) + np.random.default_rng(1).normal(size=40)
QUICK = {"iterations": 16, "chains": 1, "quiet": True}


@pytest.fixture(scope="module")
def fit():
    return mtmlib.fit_regression(TABLE, "y", covariates=["dose", "day"], **QUICK)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("dose", "0.5 g", "are in 'g', but the fit's were in 'mg'"),
        ("lag", "5 m", "are in 'm', but the fit's were in 'ms'"),
        ("share", "20", "are without a unit, but the fit's were in '%'"),
        ("plain", "20%", "are in '%', but the fit's were without a unit"),
        ("day", "09:30", "are in 'hours', but the fit's were in 'dates'"),
    ],
)
@pytest.mark.parametrize("rows", [1, 4], ids=["one row", "rows that look like a category"])
def test_another_unit_stops_a_prediction(fit, column, cell, message, rows):
    with pytest.raises(InputError, match=f"column '{column}': the values {message}"):
        fit.predict(TABLE.head(rows).assign(**{column: cell}))


def test_bare_numbers_are_read_in_the_fits_unit_with_a_warning(fit, caplog):
    written = fit.predict(TABLE.head(4).assign(dose="500 mg", share="20%"))
    assert fit.predict(TABLE.head(4).assign(dose=np.nan)).isna().all()
    assert "no unit" not in caplog.text
    np.testing.assert_allclose(fit.predict(TABLE.head(4).assign(dose=500, share=0.2)), written)
    assert "read as 'mg' too" in caplog.text and "read as fractions" in caplog.text


def test_a_stored_fit_of_genotypes_keeps_its_covariates_units(tmp_path, monkeypatch):
    monkeypatch.setattr("mtmlib.fit.pipeline.render", lambda *_: "")
    bed, people = tmp_path / "set.bed", TABLE.assign(iid=[f"p{row}" for row in range(40)])
    to_bed(bed, NUMBERS % 3.0, {"iid": people["iid"]})
    mtmlib.fit_regression(bed, "y", phenotypes=people, covariates="dose", out=tmp_path / "fit", **QUICK)
    stored = mtmlib.load_fit(tmp_path / "fit")
    assert stored.predict(bed, phenotypes=people).notna().all()
    with pytest.raises(InputError, match="are in 'g', but the fit's were in 'mg'"):
        stored.predict(bed, phenotypes=people.assign(dose=people["dose"].str.replace("mg", "g")))


@pytest.mark.parametrize("odd", ["?", "-", "unknown", "-9", "maybe"])
def test_a_third_value_of_a_yes_or_no_response_is_named_with_advice_that_works(odd):
    data = {"y": ["no", "yes", "no"] * 5 + [odd] * 2}
    with pytest.raises(InputError, match="must have two values") as raised:
        Table.of(data).response("y")
    code = str(raised.value).rpartition("--missing ")[2].strip(".'")
    assert pd.isna(Table.of(data, missing=code).response("y")).tolist() == [False] * 15 + [True] * 2


@pytest.mark.parametrize(
    ("values", "event"),
    [
        (["ill", "well"], "ill"),
        (["no", "yes"], "no"),
        ([1.0, 2.0], "1"),
        ([2.0, 1.0], 2),
        ([0.0, 1.0], False),
    ],
)
def test_the_event_counts_as_one(values, event):
    response = np.array(values, object if isinstance(values[0], str) else float)
    coded = coded_response("y", response, None, event)
    assert (coded.family, coded.values.tolist()) == ("binomial", [1, 0])
    with pytest.raises(InputError, match=r"but not 'other'\. Give one of them as --event"):
        coded_response("y", response, None, "other")


def test_the_other_event_reverses_the_effects():
    data = TABLE[["plain", "dose"]].assign(y=np.where(NUMBERS[:, 4] > 45, "disease", "healthy"))
    fits = [
        mtmlib.fit_regression(data, "y", family="gaussian", event=one, **QUICK) for one in (None, "disease")
    ]
    assert [fit.summary["settings"]["event"] for fit in fits] == ["healthy", "disease"]
    assert fits[1].table["coefficient"][0] == pytest.approx(-fits[0].table["coefficient"][0])
    with pytest.raises(InputError, match="--event needs a response of two values"):
        mtmlib.fit_regression(TABLE, "y", event=1)
