"""Result files: text stays text, and a format from the future is refused."""

import pandas as pd
import pytest

from mtmlib.errors import InputError
from mtmlib.io import parquet
from mtmlib.study.analysis.table_files import read_tables, write_tables
from mtmlib.study.analysis.tables import Cell, ResultTable
from mtmlib.study.plots.report import Section, render


def test_a_users_text_stays_text(tmp_path):
    table = ResultTable("top", "Best", ["variant"], [[Cell("=1+1")], [Cell("<script>a_b|c")]])
    write_tables([table], tmp_path / "tables")
    assert read_tables(tmp_path / "tables") == [table]
    assert "'=1+1" in (tmp_path / "tables/top.csv").read_text()
    assert r"&lt;script&gt;a\_b\|c" in (tmp_path / "tables/top.md").read_text()
    assert r"a\_b" in (tmp_path / "tables/top.tex").read_text()

    columns = [
        "study",
        "setting",
        "metric",
        "sampler",
        "weight",
        "trials",
        "at_n_hat",
        "backend",
        "processor",
        "ours",
        "verdict",
    ]
    for name in ("summary", "backends"):
        parquet.write_frame(pd.DataFrame(columns=columns), tmp_path / f"{name}.parquet")
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/captions.json").write_text("{}")
    page = render([Section("gwas", "Title", "About", tmp_path)], "Report", 0)
    assert "&lt;script&gt;a_b|c" in page and "<script>" not in page


def test_newer_and_damaged_files_are_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(parquet, "FORMAT", parquet.FORMAT + 1)
        parquet.write_frame(pd.DataFrame({"a": [1]}), tmp_path / "new.parquet")
    with pytest.raises(InputError, match="Upgrade"):
        parquet.read_frame(tmp_path / "new.parquet")
    (tmp_path / "half.parquet").write_bytes((tmp_path / "new.parquet").read_bytes()[:100])
    with pytest.raises(InputError, match="damaged"):
        parquet.read_frame(tmp_path / "half.parquet")
