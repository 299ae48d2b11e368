"""Write tables as CSV, Markdown and LaTeX, and keep their cells for the report."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mtmlib.io.atomic import write_text
from mtmlib.io.text import escape_markdown, write_csv
from mtmlib.study.analysis.latex import table_file
from mtmlib.study.analysis.markup import as_plain
from mtmlib.study.analysis.tables import Cell, ResultTable

_INDEX = "tables.json"


def write_tables(
    tables: Sequence[ResultTable], folder: Path, width: float = 5.5, font_size: float = 9
) -> None:
    for table in tables:
        texts = [[as_plain(str(cell)) for cell in row] for row in table.rows]
        frame = pd.DataFrame(texts, columns=list(map(as_plain, table.columns)))
        write_csv(frame if table.exact is None else table.exact, folder / f"{table.name}.csv")
        write_text(folder / f"{table.name}.md", _markdown(table, texts))
        label = f"tab:{folder.parent.name}:{table.name}"
        write_text(folder / f"{table.name}.tex", table_file(table, label, width, font_size))
    write_text(folder / _INDEX, json.dumps([table[:5] for table in tables]))


def read_tables(folder: Path) -> list[ResultTable]:
    return [
        ResultTable(name, caption, columns, [[Cell(*cell) for cell in row] for row in rows], *labels)
        for name, caption, columns, rows, *labels in json.loads((folder / _INDEX).read_text(encoding="utf-8"))
    ]


def _markdown(table: ResultTable, texts: list[list[str]]) -> str:
    caption, lines = as_plain(table.caption), [list(map(as_plain, table.headings)), *texts]
    header, *rows = (f"| {' | '.join(map(escape_markdown, line))} |" for line in lines)
    return "\n".join([escape_markdown(caption), "", header, "|---" * len(lines[0]) + "|", *rows, ""])
