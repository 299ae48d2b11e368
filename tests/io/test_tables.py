import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mtmlib.errors import InputError
from mtmlib.io import decoding
from mtmlib.io.tables import grid
from mtmlib.io.tables.table import Table

CLEAN = "site,dose,y\nCafé,1.5,10\nB,NA,-2\nC,0.25,3000\n"
TABLE = pd.DataFrame({"site": ["Café", "B", "C"], "dose": [1.5, np.nan, 0.25], "y": [10.0, -2, 3000]})
SEMICOLONS = CLEAN.replace(",", ";")
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "  " + CLEAN.replace(",", "   "),
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", " , "),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "thousands commas": CLEAN.replace("3000", '"3,000"'),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("3000", "3\u00a0000"),
    "signs": CLEAN.replace("-2", "−2").replace("1.5", "+1.5"),
    "title": "Trial results\n\n" + CLEAN,
    "padded title": "Trial results,,\nExported,today,\n,,\n" + CLEAN,
    "title over spaces": "The results of the first trial\n" + CLEAN.replace(",", " "),
    "sep line": "sep=;\n" + SEMICOLONS,
    "comments": '# a 5" pot\n' + CLEAN + "# end\n",
    "commented header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\nB", "\n\n,,\n  \nB"),
    "totals": CLEAN + "Total,1.75,3008\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    **{f"missing as {word!r}": CLEAN.replace("NA", word) for word in ["", ".", "n/a", "NaN", "#DIV/0!"]},
}


def read_table(path, **options):
    table = Table.of(path, **options)
    return pd.DataFrame(table.select(table.columns), table.index)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(saved, form):
    pd.testing.assert_frame_equal(read_table(saved(FORMS[form])), TABLE, check_exact=True)


def test_parquet_gives_the_clean_table(tmp_path):
    TABLE.astype({"y": int, "site": "category"}).to_parquet(tmp_path / "t.parquet")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.parquet"), TABLE)


def test_workbook_with_an_empty_sheet_notes_a_title_and_a_margin(tmp_path):
    book = openpyxl.Workbook()
    book.create_sheet("notes").append(["Exported on", "Monday"])
    sheet = book.create_sheet("data")
    for row in [["Trial"], [], list(TABLE), ["Café", 1.5, 10], ["B", None, -2], ["C", 0.25, 3000]]:
        sheet.append([None, *row])
    book.save(tmp_path / "t.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.xlsx"), TABLE)


def test_doubtful_numbers_stored_as_text_in_a_workbook(tmp_path, caplog):
    pd.DataFrame({"a": ["1.234", "7"], "b": [1.234, 7]}).to_excel(tmp_path / "t.xlsx", index=False)
    read_table(tmp_path / "t.xlsx")
    assert "1 number(s), such as '1.234', are stored as text" in caplog.text


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_floats_keep_every_bit(saved, options):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        rng.normal(size=(500, 3)) * 10.0 ** rng.integers(-30, 30, (500, 3)), columns=[*"abc"]
    )
    assert read_table(saved(frame.to_csv(index=False, **options))).equals(frame)


@pytest.mark.parametrize(
    "text",
    [
        '"","y"\n"r1",1\n"r2",2\n',
        '"y"\n"r1" 1\n"r2" 2\n',
        "y\tz\nr1\t1\t5\nr2\t2\t6\n",
        ",y,z\nr1,1,5\nr2,2,6\n",
    ],
)
def test_row_names_become_the_index(saved, caplog, text):
    assert read_table(saved(text))["y"].to_dict() == {"r1": 1, "r2": 2}
    assert "names of the 2 rows" in caplog.text


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("blood pressure\n1.5\n2\n", {"blood pressure": [1.5, 2]}),
        ("y\n1,5\n2,5\n", {"y": [1.5, 2.5]}),
        ("a;b\n1,234;0,5\n", {"a": [1.234], "b": [0.5]}),
        ("x,x,x.1\n1,2,3\n", {"x": [1], "x.2": [2], "x.1": [3]}),
        ("ill,y\nTRUE,1\nFALSE,2\n", {"ill": [1, 0], "y": [1, 2]}),
        ("drug,y\nNone,1\nA,2\n", {"drug": ["None", "A"], "y": [1, 2]}),
        ('note,y\n"a\n# b",1\n', {"note": ["a\n# b"], "y": [1]}),
        ("Title\nx,y\n1,2\n3,4\n", {"x": [1, 3], "y": [2, 4]}),
        ("% fat,y\n1,2\n3,4\n", {"% fat": [1, 3], "y": [2, 4]}),
        ("of,y\na,1\nb,2\ntotal,5\n", {"of": ["a", "b", "total"], "y": [1, 2, 5]}),
        ("0,1,2\n5,7,6\n", {"0": [5], "1": [7], "2": [6]}),
    ],
)
def test_small_cases(saved, text, columns):
    assert read_table(saved(text)).to_dict("list") == columns


def test_text_columns_stay_as_written(saved):
    assert list(read_table(saved("ID,y\n007,1\nNA,2\n"), text_columns=["id"])["ID"]) == ["007", "NA"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("1.5,2\n3,4\n", "line 1: expected a header"),
        ("a,b\nkg,m\n1,2\n3,4\n", "line 2: a second header row"),
        ("a,b,c\n1,2,3\n\n4,5\n6,7,8\n", "line 4: 2 cell"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3: 3 cell"),
        ("a,b\n1.5,2,3\n2.5,4,5\n", "line 2: 3 cell"),
        ('a,b\n1,"x\n2,y\n', "line 2: a quote is never closed"),
        ("a;b\n7;1\n1,234;2\n", "line 3, column 'a', data row 2: '1,234' is ambiguous"),
        ("a;b\n1.234;0,5\n", "'1.234' is ambiguous"),
        ("a,b\nМосква,1\n".encode("cp1251"), "line 2: the encoding"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"PAR1 and no more", "not a readable Parquet"),
        (b"PK\x03\x04 and no more", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
    ],
)
def test_bad_files_are_explained(saved, content, message):
    with pytest.raises(InputError, match=rf"input\.csv.*{message}"):
        read_table(saved(content))


def test_a_wrong_path_gets_a_suggestion(saved):
    with pytest.raises(InputError, match=r"Did you mean 'input\.csv'"):
        read_table(saved(CLEAN).with_name("inptu.csv"))


def test_limits(saved, monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 8)
    with pytest.raises(InputError, match="8 cells"):
        read_table(saved(CLEAN))
    monkeypatch.setattr(decoding, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="uncompressed"):
        read_table(saved(gzip.compress(b"1,2\n" * 1000)))


def test_a_stray_word_is_named(saved):
    table = Table.of(saved("a;y\n1;1,5\n2;2,5\n3;high\n4;3,5\n"))
    assert table["y"].kind == "mixed"
    with pytest.raises(InputError, match="line 4, column 'y', data row 3: 'high'"):
        table.numbers("y")


def test_a_column_as_numbers():
    table = Table.of({"dose": [" 1.5", None], "count": pd.array([1, None]), "far": [0, np.inf]})
    np.testing.assert_array_equal(table.numbers("dose"), [1.5, np.nan])
    np.testing.assert_array_equal(table.numbers("count"), [1, np.nan])
    with pytest.raises(InputError, match="row 2: 'inf'"):
        table.numbers("far")
    with pytest.raises(InputError, match="Did you mean 'dose'"):
        table.numbers("Dose")


@pytest.mark.parametrize(
    "name", ["meuse/meuse.csv", "riboflavin/riboflavin.csv.gz", "sachs/sachs_pooled.csv"]
)
def test_public_tables(public_data, name):
    ours, theirs = read_table(public_data / name), pd.read_csv(public_data / name)
    assert list(ours) == list(theirs)
    np.testing.assert_allclose(ours.select_dtypes("number"), theirs.select_dtypes("number"), rtol=1e-12)
