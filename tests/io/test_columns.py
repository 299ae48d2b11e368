"""Each kind of cell that people save, and what it must become. All the data are made up."""

import bz2
import datetime as dt
import logging
import lzma

import numpy as np
import pandas as pd
import pytest

from mtmlib.errors import InputError
from mtmlib.io.tables.table import Table

NAN = np.nan


@pytest.fixture(params=["file", "frame"])
def table_of(request, saved):
    """Put cells in a column x, of a file or of a frame: the two must be typed alike."""

    def make(cells, **options):
        frame = pd.DataFrame({"x": cells, "y": range(len(cells))})
        return Table.of(saved(frame.to_csv(index=False)) if request.param == "file" else frame, **options)

    return make


def warnings(caplog):
    return " ".join(record.message for record in caplog.records if record.levelno >= logging.WARNING)


def days(*dates):
    return [(pd.Timestamp(date) - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1) for date in dates]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$3,200", "$6,200", "NA"], [3200, 6200, NAN]),
        (["-$5.25", "$-1.00", "($987.65)", "$ (2.00)", "$ -", "7"], [-5.25, -1, -987.65, -2, 0, 7]),
        (["1.355,90 €", "-12,00\u00a0€", "5,- €"], [1355.9, -12, 5]),
        (["3.200 €", "950 €"], [3200, 950]),
        (["R$ 1.234,50", "R$ 7,00"], [1234.5, 7]),
        (["CHF 1'234.50", "CHF 70.00"], [1234.5, 70]),
        (["1\u202f234,50 zł", "12,00 zł"], [1234.5, 12]),
        (["₹1,23,456", "₹12,34,567.50"], [123456, 1234567.5]),
        (["1,23,456.5", "7"], [123456.5, 7]),
        (["¥1,200", "¥300"], [1200, 300]),
        (["12.5%", "-3.25%", "0"], [0.125, -0.0325, 0]),
        (["12,5 %", "100 %"], [0.125, 1]),
        (["%12,5", "%40"], [0.125, 0.4]),
        (["(33.52)", "12.00", "4.50-"], [-33.52, 12, -4.5]),
        (["–1.5", "−2", "3"], [-1.5, -2, 3]),
        (["1.5D+03", "2.0d-01"], [1500, 0.2]),
        (["1.2×10^3", "5 x 10-2", "3.0×10⁻²", "2×10⁴"], [1200, 0.05, 0.03, 20000]),
        (["$1.5M", "$300K", "$2B"], [1.5e6, 3e5, 2e9]),
        (["12.5 kg", "7kg", "80 kg"], [12.5, 7, 80]),
        (["3.1 µg/mL", "0.4 µg/mL"], [3.1, 0.4]),
        (["21.5°C", "-3 °C"], [21.5, -3]),
        (["52°30'36\"N", "33°15′S", "10.5° W"], [52.51, -33.25, -10.5]),
        (["１２．５", "٣٫٥"], [12.5, 3.5]),
        (["'12", '="007"'], [12, 7]),
        (["12 NTU", "NA", "0.5 NTU"], [12, NAN, 0.5]),
        (["88 mL/min/1.73m2", "61 mL/min/1.73m2"], [88, 61]),
        (["$10,000/yr", "$9,500/yr"], [10000, 9500]),
        (["1 point", "12 points"], [1, 12]),
        (["10,5 €/m²", "12 €/m²"], [10.5, 12]),
        (["154 pm", "70 pm"], [154, 70]),
        (["1.5x", "2x"], [1.5, 2]),
        (["$1.5 million", "$2 billion"], [1.5e6, 2e9]),
        (["£10.5m", "£300k"], [10.5e6, 3e5]),
        (["2,5 Mio. €", "1 Mrd. €"], [2.5e6, 1e9]),
        (["USD10.50", "USD7.25"], [10.5, 7.25]),
        (["1 1/2", "-2 3/4", "1½", "¾", "3"], [1.5, -2.75, 1.5, 0.75, 3]),
        (["5'11\"", "6′0″", "5 ft 2 in"], [71, 72, 62]),
        (["10·1", "0·05"], [10.1, 0.05]),
        (["1", "(X)", "(D)", "(NA)", "*****", "·", "/", ": c", "#SPILL!", "2"], [1, *[NAN] * 8, 2]),
        (["1", "*", ".a", "._", "\\N", "#NV", "-1.#IND", "..", "Unknown", "2"], [1, *[NAN] * 8, 2]),
    ],
    ids=str,
)
def test_numbers_as_they_are_displayed(table_of, caplog, cells, values):
    table = table_of(cells)
    assert table["x"].kind == "numbers"
    np.testing.assert_allclose(table.values("x"), values, rtol=1e-14)
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["2020-01-31", "NA", "2021-03-01"], days("2020-01-31", None, "2021-03-01")),
        (["2020-01-31T06:00:00Z", "2020-01-31 14:00:00+02:00"], days("2020-01-31 06:00", "2020-01-31 12:00")),
        (["31/01/2020", "01/02/2020"], days("2020-01-31", "2020-02-01")),
        (["1/31/20", "1/2/99 6:00 PM"], days("2020-01-31", "1999-01-02 18:00")),
        (["01.02.2020", "3. 4. 2020"], days("2020-02-01", "2020-04-03")),
        (["12JAN2020", "01FEB2020:12:00:00"], days("2020-01-12", "2020-02-01 12:00")),
        (["12-Jan-20", "Monday, March 2nd, 2020"], days("2020-01-12", "2020-03-02")),
        (
            ["3. März 2020", "14 juillet 2020", "2 de enero de 2021"],
            days("2020-03-03", "2020-07-14", "2021-01-02"),
        ),
        (["2020-01", "Feb 2020", "2020年3月2日"], days("2020-01-01", "2020-02-01", "2020-03-02")),
        (["2020Q1", "2020-Q3", "Q4 2021"], days("2020-01-01", "2020-07-01", "2021-10-01")),
        (["2020-W01", "2020-W10-3"], days("2019-12-30", "2020-03-04")),
        (["20200101T060000Z", "20200102_120000"], days("2020-01-01 06:00", "2020-01-02 12:00")),
        (
            ["Wed Jan 01 06:00:00 2020", "Thu Jan  2 07:00:00 EST 2020"],
            days("2020-01-01 06:00", "2020-01-02 12:00"),
        ),
        (["2020-01-01", "0000-00-00", "2020-07-01 14:00 CEST"], days("2020-01-01", None, "2020-07-01 12:00")),
        (["13/01/2020 1:30:00 p. m.", "14/01/2020 - 09:00"], days("2020-01-13 13:30", "2020-01-14 09:00")),
        (["1.1.2018 1.00.00", "2.1.2018, 9:30 Uhr"], days("2018-01-01 01:00", "2018-01-02 09:30")),
        (["2020:01:13 10:00:00", "2020-01-14_10-30-00"], days("2020-01-13 10:00", "2020-01-14 10:30")),
        (["07/27/2020 13:22 PM", "March 2, 2020, 3 PM"], days("2020-07-27 13:22", "2020-03-02 15:00")),
        (["lundi 2 mars 2020", "2020年3月3日 9時30分"], days("2020-03-02", "2020-03-03 09:30")),
        (
            [
                "Mon Jan 13 2020 10:00:00 GMT+0100 (Central European Standard Time)",
                "2020-01-13T10:00:00+01:00[Europe/Paris]",
                "2020-01-13 10:00:00 +0100 CET",
                "2020/01/13 10:00:00 AM GMT+1",
                "2020-01-13 18:00:00 Asia/Tokyo",
            ],
            days(*["2020-01-13 09:00"] * 5),
        ),
        (["2015-S2", "2010m3", "4/2010", "MAY2010"], days("2015-07", "2010-03", "2010-04", "2010-05")),
        (["9h30", "3 PM", "-0:45"], [9.5, 15, -0.75]),
        (["1:30.0", "45:00.9", "1.02:00:00"], [0.025, 0.75025, 26]),
        (["1h 30m", "45m", "2 hrs 15 min", "PT1H30M", "P1DT2H"], [1.5, 0.75, 2.25, 1.5, 26]),
        (["9:30", "2:15 PM", "12:00 am"], [9.5, 14.25, 0]),
        (["36:10:30", "1 day, 2:00:00"], [36.175, 26]),
    ],
    ids=str,
)
def test_dates_and_times(table_of, caplog, cells, values):
    table = table_of(cells)
    assert table["x"].kind == "dates"
    np.testing.assert_allclose(table.numbers("x"), values, rtol=1e-14)
    assert "days since 1970-01-01" in caplog.text or "as hours" in caplog.text
    assert not warnings(caplog)


def test_a_zone_is_read_by_its_place_and_season_or_the_log_says_how(table_of, caplog):
    cells = ["2020-01-13 09:00 JST", "2020-01-13 09:00 Asia/Tokyo", "2020-07-13 09:00 America/New_York"]
    values = table_of([*cells, "2020-01-13 09:00 America/New_York", "2020-01-13 09:00"]).numbers("x")
    moved = ["2020-01-13", "2020-01-13", "2020-07-13 13:00", "2020-01-13 14:00", "2020-01-13 09:00"]
    np.testing.assert_allclose(values, days(*moved), rtol=1e-14)
    assert "read JST as UTC+9" in caplog.text and "without a zone for UTC" in caplog.text


@pytest.mark.parametrize("zone", ["IST", "Mars/Olympus"])
def test_an_unknown_zone_stays_local_alone_and_is_refused_beside_another(zone, table_of, caplog):
    cells = [f"2020-01-13 09:00 {zone}", f"2020-01-14 09:00 {zone}"]
    np.testing.assert_allclose(table_of(cells).numbers("x"), days("2020-01-13 09:00", "2020-01-14 09:00"))
    assert f"unknown zone {zone.upper()} in local time" in caplog.text
    with pytest.raises(InputError, match=f"09:00 {zone}' has a time zone whose offset is not known"):
        table_of(["2020-01-12 09:00Z", *cells]).numbers("x")


def test_stored_dates_agree_with_written_ones(tmp_path):
    moments = pd.to_datetime(["2020-01-01", None, "2020-03-01"])
    frame = pd.DataFrame({"naive": moments, "zoned": moments.tz_localize("UTC").tz_convert("Asia/Tokyo")})
    frame = frame.assign(month=moments.to_period("M"), day=[dt.date(2020, 1, 1), None, dt.date(2020, 3, 1)])
    frame = frame.assign(wait=moments - moments[0], y=[1, 2, 4])
    frame.to_parquet(tmp_path / "t.parquet")
    frame[["naive", "day", "y"]].to_excel(tmp_path / "t.xlsx", index=False)
    for data in (frame, *tmp_path.iterdir()):
        table = Table.of(data)
        for name in table.columns.keys() - {"wait", "y"}:
            np.testing.assert_array_equal(table.values(name), [18262, NAN, 18322])
    np.testing.assert_array_equal(Table.of(frame).values("wait"), [0, NAN, 60 * 24])
    np.testing.assert_array_equal(Table.of(frame, missing="2020-03-01").values("naive"), [18262, NAN, NAN])


@pytest.mark.parametrize(
    "cells",
    [
        ["0", "1", "2", "3+"],
        ["0", "1", "2", "3-5", "6 or more"],
        ["< 1 year", "1 year", "2 years", "10+ years"],
        ["<18", "18-24", "25-64", "65+"],
        ["none", "5 mg", "10 mg"],
        ["placebo", "10mg", "20mg"],
        ["none", "5%", "10%"],
        ["1 week", "2 weeks", "1 month"],
        ["0/0", "0/1", "1/1"],
        ["1:10", "1:20", "1:40"],
        ["*", "**", "***"],
        ["1h", "2h", "control"],
        ["1A", "2A", "3B"],
        ["1D2", "1D3", "2D1"],
        ["CAD1", "CAD2", "CAD3"],
        ["(1)", "(2)", "(3)"],
        ["May", "June", "July"],
        ["Set-01", "Set-02", "Set-03"],
        ["2 doors", "4 doors", "5 doors"],
        ["12 Oak Ave", "7 Elm St", "9 Elm St"],
        ["ND", "SD", "NE"],
        ["1.2.10", "1.3.11", "2.1.10"],
    ],
    ids=str,
)
def test_labels_are_not_taken_for_numbers(table_of, caplog, cells):
    table = table_of(cells * 3)
    assert (table["x"].kind, table.values("x").tolist()) == ("categories", cells * 3)
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["<0.01"] * 9 + ["8.5", "7.7"], "row 1: '<0.01' is a censored.*--missing.*--exclude"),
        (["3.5", "ND", "ND", "ND"], "row 2: 'ND' is a censored"),
        (["1", "2", "<LOD", "3"], "'<LOD' is a censored"),
        (["0,5", "BLQ", "BLQ"], "'BLQ' is a censored"),
        (["120", "> 2419.6", "35"], "'> 2419.6' is a censored"),
        (["18", "44", "71", "90+"], "'90\\+' is a censored"),
        (["≤5", "17", "≤5", "≤5", "40"], "'≤5' is a censored"),
        (["ND (0.5)"] * 9 + ["1.2"], "is a censored"),
        (["LT 0.5"] * 9 + ["1.2"], "'LT 0.5' is a censored"),
        (["<5"] * 9 + ["5", "6", "7", "7", "8"], "'<5' is a censored"),
        (["7.1 NTU", "<5 NTU", "8.2 NTU"], "row 2: '<5 NTU' is a censored"),
        (["Neg"] * 20 + ["0.5", "1.2", "3.4"], "'Neg' is not a finite number"),
        (["1", "2", "3"] * 4 + ["l"], "'l' is not a finite number"),
        (["absent"] * 9 + ["1.1", "2.3", "4.5", "0.2", "9.1"], "'absent' is not a finite number"),
        (["$3,200", "$15", "call us"], "'call us' is not a finite number"),
        (["$5", "€7"], "'€7' is not in the unit"),
        (["2.5 kg", "300 g"], "'300 g' is not in the unit"),
        (["0.5 U", "1.2", "3.4", "0.5 U"], "'1.2' is not in the unit"),
        (["5%", "0.07"], "'0.07' is not in the unit"),
        (["1.25", "2,5"], "'2,5' does not have the decimal mark"),
        (["1,459 €", "1,612 €"], "'1,459 €' is ambiguous"),
        (["01/02/2020", "03/04/2020"], "'01/02/2020' could be a date with the day first or the month first"),
        (["31/01/2020", "01/31/2020"], "'01/31/2020' is not a date written as the others"),
        (["2020-01-01", "2020-01-02", "2020-02-30"], "row 3: '2020-02-30' is not a date"),
        (["59:10", "1:02:10"], "'59:10' could be hours or minutes"),
    ],
    ids=str,
)
def test_a_cell_that_cannot_be_read_stops_only_a_fit_that_uses_it(table_of, cells, message):
    table = table_of(cells)
    assert table.numbers("y").tolist() == list(range(len(cells)))
    with pytest.raises(InputError, match=f"column 'x'.*{message}"):
        table.values("x")


def test_labels_serve_as_numbers_where_numbers_are_needed():
    table = Table.of({"dose": ["5 mg", "10 mg"] * 3, "ill": [True, False, None] * 2})
    assert table.numbers("dose").tolist() == [5, 10] * 3
    np.testing.assert_array_equal(table.numbers("ill"), [1, 0, NAN] * 2)


def test_a_response_may_be_two_text_values(table_of):
    assert table_of(["yes", "no", "yes"]).response("x").tolist() == ["yes", "no", "yes"]
    assert table_of(["TRUE", "FALSE", "TRUE"]).response("x").tolist() == [1, 0, 1]
    with pytest.raises(InputError, match="two values, but 'x' has 3: 'no', 'yes', 'maybe'"):
        table_of(["yes", "no", "maybe", "no"]).response("x")


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ([f"{at}.1 ± 0.2" for at in range(20)], "'0.1 ± 0.2' are taken for text"),
        ([f"{100 + at}/80" for at in range(20)], "'100/80' are taken for text"),
        ([f"np.float64({at}.5)" for at in range(20)], "If they are numbers"),
        ([f"{at}-Mar" for at in range(1, 6)], "'1-Mar' are taken for text. If they are dates"),
        ([f"{at} stycznia 2020" for at in range(1, 6)], "If they are dates"),
        (["2", "3", "4", "5more"] * 3, "'5more' stands among numbers, so each value is taken for a category"),
        (["1", "2", "3", "Refused"] * 3, "name it with --missing"),
        (pd.to_datetime(["2020-01-01", "9999-12-31"]), "--missing 9999-12-31"),
        (["Jan-20", "Feb-21"], "a month and a year"),
        ([20200131, 20200201, 20211231], "20201231 are taken for plain numbers"),
        (["12/31/55", "1/2/75"], "read as 2000 to 2068"),
        (["2020-01-01", "9999-12-31"], "--missing 9999-12-31"),
    ],
)
def test_doubtful_text_gets_a_warning(table_of, caplog, cells, warning):
    table_of(cells).values("x")
    assert warning in warnings(caplog)


@pytest.mark.parametrize(
    ("others", "codes"),
    [
        (np.linspace(-3, 3, 20), [-999]),
        (np.linspace(2e4, 9e4, 20), [-9999]),
        (np.linspace(0.5, 250, 20), [-999.25]),
        (np.linspace(-5, 30, 20), [999.9]),
        (np.linspace(100, 900, 20), [-32768]),
        (np.linspace(270, 300, 20), [9.96921e36]),
        (np.linspace(-1, 1, 20), [-3.4028235e38]),
        (np.arange(1, 6), [9]),
        (np.arange(1, 8), [97, 98, 99]),
        (np.arange(18, 80), [-1]),
        (np.arange(4), [-127]),
        (np.arange(1, 6), [8, 9]),
        (np.arange(30) % 3, [-1]),
        (np.arange(30) % 3, [255]),
        (np.arange(1, 6), [-9, -8, -7]),
        (np.linspace(0.5, 2000, 20), [-200]),
        (np.linspace(-3, 3, 20), [-666]),
        (np.arange(20), [255]),
        (np.linspace(-5, 90, 20), [-28316.818359]),
        (np.linspace(-9000, 2e4, 20), [-9999]),
    ],
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_code_is_pointed_out_and_the_advice_works(caplog, others, codes, dtype):
    data = np.array([*others, *codes, *codes], dtype)
    assert not np.isnan(Table.of(data).numbers("x0")).any()
    advice = warnings(caplog).partition("--missing ")[2].removesuffix(".").split(",")
    assert "'x0'" in warnings(caplog)
    caplog.clear()
    expected = np.array([*others, *[NAN] * 2 * len(codes)], dtype)
    np.testing.assert_array_equal(Table.of(data, missing=advice).numbers("x0"), expected)
    assert not warnings(caplog)
    assert not np.isnan(data).any()


@pytest.mark.parametrize(
    "values", [range(100), range(10), range(-9, 30), [-1, 0, 1] * 5, [0, 1, 2, 9], [0, 99] * 5, [3, 50, 5000]]
)
def test_ordinary_extremes_are_no_codes(caplog, values):
    Table.of(list(values)).numbers("x0")
    assert not warnings(caplog)


@pytest.mark.parametrize("missing", [["-999", "refused", "age=99"], [-999.0, "refused", {"age": 99}]])
def test_the_users_codes(saved, missing):
    text = "age;dose;site;score\n99;-999,0;a;99\n-999;1,5;refused;refused\n40;2;-999;7\n"
    table = Table.of(saved(text), missing=missing)
    expected = {"age": [NAN, NAN, 40], "dose": [NAN, 1.5, 2], "site": ["a", NAN, NAN], "score": [99, NAN, 7]}
    pd.testing.assert_frame_equal(pd.DataFrame(table.select(table.columns)), pd.DataFrame(expected))
    assert table.changes["read -999.0 as missing" if -999 in missing else "read -999 as missing"]


@pytest.mark.parametrize("code", [-1, -9, 9, 255])
def test_one_missing_call_among_dosages_is_pointed_out(caplog, code):
    centred = np.r_[-1, np.arange(29) % 2]
    Table.of(np.column_stack([np.r_[code, np.arange(29) % 3], centred])).select(["x0", "x1"])
    assert f"in 1 column(s): 'x0', {code} stands apart" in warnings(caplog)


def test_bytes_are_text_and_lists_are_refused():
    table = Table.of({"site": [b"caf\xe9", b"a", b"a"], "series": [None, [1, 2], [3]]})
    assert table.values("site").tolist() == ["caf\\xe9", "a", "a"]
    with pytest.raises(InputError, match="'series', data row 2: cells that hold several values"):
        table.values("series")


@pytest.mark.parametrize("compression", [bz2, lzma])
def test_other_compressions(saved, compression):
    packed = compression.compress(b"x,y\n1,2\n3,4\n")
    assert Table.of(saved(packed)).numbers("y").tolist() == [2, 4]
    with pytest.raises(InputError, match="damaged or cut short"):
        Table.of(saved(packed[:-9]))


@pytest.mark.parametrize(
    ("text", "name"),
    [('{"x": 1, "y": 2}\n{"x": 3, "y": 4}\n', "JSON"), ("@relation r\n@data\n1,2\n", "ARFF")],
)
def test_other_formats_are_refused_by_name(saved, text, name):
    with pytest.raises(InputError, match=f"{name} format"):
        Table.of(saved(text))


def test_a_code_for_a_misspelt_column(caplog):
    Table.of({"height": [1, 99]}, missing="hieght=99")
    assert "Did you mean 'height'" in warnings(caplog)


def test_measurements_are_not_dropped_as_labels_in_silence(caplog):
    table = Table.of({"x": [f"{at}.1 ± 0.2" for at in range(20)], "id": [f"s{at}" for at in range(20)]})
    assert table.labels(table.columns) == ["x", "id"]
    assert "in 1 column(s): 'x', cells such as" in warnings(caplog)


@pytest.mark.parametrize(
    "text",
    [
        'mpg   weight   name\n20.0   3500.\t"car 0"\n21.5   3439.\t"car 1"\n',
        'mpg   weight\tname\n20.0   3500.\t"car 0"\n21.5   3439.\t"car 1"\n',
        'mpg\tweight\tname\n20.0 3500. "car 0"\n 21.5\t\t3439. "car 1"\n',
        "mpg\tweight\tname\n20.0\t3 500\tcar 0\n21.5\t3 439\tcar 1\n",
    ],
)
def test_spaces_and_tabs_together(saved, text):
    table = Table.of(saved(text))
    columns = {name: values.tolist() for name, values in table.select(table.columns).items()}
    assert columns == {"mpg": [20, 21.5], "weight": [3500, 3439], "name": ["car 0", "car 1"]}


def test_totals_of_amounts(saved):
    table = Table.of(saved('item,cost\na,"$1,200"\nb,$300\nc,$5\nTotal,"$1,505"\n'))
    assert table.numbers("cost").tolist() == [1200, 300, 5]
