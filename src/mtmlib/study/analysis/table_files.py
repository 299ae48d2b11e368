"""Write tables as CSV, Markdown and LaTeX, and keep their cells for the report."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mtmlib.io.atomic import write_text
from mtmlib.io.text import escape_latex, escape_markdown, write_csv
from mtmlib.study.analysis.tables import Cell, ResultTable

_INDEX = "tables.json"
_SIGNS = {"N̂": r"\hat N", "∞": r"\infty", "≤": r"\le", "≥": r"\ge", "³": "^3", "×": r"\times"}
_GREEK = {"π": r"\pi", "ρ": r"\rho", "ε": r"\epsilon", "γ": r"\gamma", "ψ": r"\psi"}


def write_tables(tables: Sequence[ResultTable], folder: Path) -> None:
    for table in tables:
        lines = [table.columns, *([str(cell) for cell in row] for row in table.rows)]
        frame = pd.DataFrame(lines[1:], columns=table.columns) if table.exact is None else table.exact
        write_csv(frame, folder / f"{table.name}.csv")
        write_text(folder / f"{table.name}.md", _markdown(table.caption, lines))
        write_text(folder / f"{table.name}.tex", _latex(table.caption, lines))
    write_text(folder / _INDEX, json.dumps([table[:4] for table in tables]))


def read_tables(folder: Path) -> list[ResultTable]:
    return [
        ResultTable(name, caption, columns, [[Cell(*cell) for cell in row] for row in rows])
        for name, caption, columns, rows in json.loads((folder / _INDEX).read_text(encoding="utf-8"))
    ]


def _markdown(caption: str, lines: list[list[str]]) -> str:
    header, *rows = (f"| {' | '.join(map(escape_markdown, line))} |" for line in lines)
    return "\n".join([escape_markdown(caption), "", header, "|---" * len(lines[0]) + "|", *rows, ""])


def _latex(caption: str, lines: list[list[str]]) -> str:
    header, *rows = (" & ".join(map(_typeset, line)) + r" \\" for line in lines)
    opening = [
        r"\begin{table}",
        rf"\caption{{{_typeset(caption)}}}",
        rf"\begin{{tabular}}{{{'l' * len(lines[0])}}}",
    ]
    return "\n".join(
        [*opening, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", r"\end{table}", ""]
    )


def _typeset(text: str) -> str:
    text = escape_latex(text)
    for sign, command in (_SIGNS | _GREEK).items():
        text = text.replace(sign, f"${command}$")
    return text
