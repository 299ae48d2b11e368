"""Set a table in LaTeX within a given width. One that is too wide or too long is split, and never shrunk."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby, product

from mtmlib.study.analysis.markup import as_latex, ems, wrapped
from mtmlib.study.analysis.tables import Cell, ResultTable

_POINTS = 72.27
_HEIGHT = 8.6 * _POINTS
"""What a table and its caption may take of a page, whose text is 9 inches high in most journals."""
_LEAST_GAP, _MOST_GAP = 6.0, 12.0
"""The points between two columns."""
_RULES = "".join(rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom"))
_Row = Sequence[Cell]


def preamble(width: float) -> str:
    return (
        "\\documentclass{article}\n\\usepackage{booktabs,graphicx}\n"
        f"\\usepackage[paperwidth={width + 2:g}in,textwidth={width:g}in,textheight=9in]{{geometry}}\n"
        "\\setlength{\\belowcaptionskip}{6pt}\n\\sloppy\n"
    )


def table_file(table: ResultTable, label: str, width: float, font_size: float, number: int = 1) -> str:
    """Return a file that is a whole document when it is compiled, and just the table when it is input."""
    label = re.sub(r"[^A-Za-z0-9_.:+-]", "-", label)
    floats = list(_Layout(table, width * _POINTS, font_size).floats(label))
    if len(floats) > 1 and table.is_grouped and table.name != "ranking":
        floats = min(list(_Layout(_turned(table), width * _POINTS, font_size).floats(label)), floats, key=len)
    return (
        "% Compile this file alone, or \\input it. Its rules look best with the package booktabs.\n"
        f"\\ifdefined\\table\\else\n{preamble(width)}"
        f"\\pagestyle{{empty}}\\setcounter{{table}}{{{number - 1}}}\n"
        "\\begin{document}\\def\\finishAlone{\\end{document}}\n\\fi\n"
        f"{''.join(floats)}\\csname finishAlone\\endcsname\n"
    )


def _turned(table: ResultTable) -> ResultTable:
    """Exchange the rows and the columns of each group, since a page is higher than it is wide."""
    groups: dict[Cell, dict[str, _Row]] = {}
    for row in table.rows:
        name = ", ".join(cell.text for cell in row[1 : table.labels] if cell.text)
        groups.setdefault(row[0], {})[name] = row
    # MH has no weight, and so no name here. It is MTM with one trial under any weight, so it joins them all.
    names = list(dict.fromkeys(name for group in groups.values() for name in group if name)) or [""]
    rows = []
    for (title, group), column in product(groups.items(), range(table.labels, len(table.columns))):
        cells = {name: row[column] for name, row in group.items() if row[column].text}
        rows.append(
            [title, Cell(table.headings[column]), *(cells.get(name, cells.get("", Cell())) for name in names)]
        )
    return table._replace(columns=["setting", "", *names], rows=rows, labels=2)


class _Layout:
    """A table's parts. A first column that names groups of rows becomes a heading above each group."""

    def __init__(self, table: ResultTable, width: float, size: float) -> None:
        self.table, self.width, self.size, self.small = table, width, size, max(size - 2, 6)
        self.first = int(table.is_grouped)
        self.labels = list(range(self.first, table.labels))
        self.values = list(range(table.labels, len(table.columns)))
        self.room = width / (len(self.labels) + 1) - _LEAST_GAP  # Text wraps here, so that one value fits.
        self.stacked = False  # Whether each interval goes below its estimate.
        self.stacked = self._width(self.labels + self.values) > width

    def _points(self, text: str, size: float | None = None) -> float:
        size = size or self.size
        return (
            ems(text) * size * max(10 / size, 1) ** 0.4
        )  # Small sizes of Computer Modern have wider letters.

    def _column_width(self, column: int) -> float:
        widths = []
        for cell in (Cell(self.table.headings[column]), *(row[column] for row in self.table.rows)):
            estimate = min(self._points(cell.text + cell.mark), self.room)
            interval = self._points(f" {cell.interval}".rstrip(), self.small)
            widths.append(max(estimate, interval) if self.stacked else estimate + interval)
        return max(widths)

    def _width(self, columns: list[int]) -> float:
        return sum(map(self._column_width, columns)) + _LEAST_GAP * (len(columns) - 1)

    def _column_sets(self) -> list[list[int]]:
        """Share the values among as few parts as fit, evenly."""
        count = len(self.values)
        for parts in range(1, count + 1):
            ends = [math.ceil(count * part / parts) for part in range(parts + 1)]
            sets = [self.labels + self.values[ends[part] : ends[part + 1]] for part in range(parts)]
            if all(self._width(columns) <= self.width for columns in sets):
                return sets
        return [[*self.labels, column] for column in self.values] or [self.labels]

    def _text(self, text: str, room: float) -> tuple[str, int]:
        """Return the text, in several lines if it is wider than `room`, and the number of lines."""
        if self._points(text) <= room:
            return as_latex(text), 1
        lines = list(map(as_latex, wrapped(text, room / self._points("0") / 2).split("\n")))
        return "\\begin{tabular}[t]{@{}l@{}}" + " \\\\ ".join(lines) + "\\end{tabular}", len(lines)

    def _row(self, row: _Row, columns: list[int]) -> tuple[str, float]:
        """Return a row's LaTeX and its height in points."""
        texts, lines = zip(*(self._text(row[column].text, self.room) for column in columns), strict=True)
        marks = [r"\rlap{$^\dagger$}" if row[column].mark else "" for column in columns]
        intervals = [
            row[column].interval and rf"{{\interval {as_latex(row[column].interval)}}}" for column in columns
        ]
        estimates, height = list(map(str.__add__, texts, marks, strict=True)), 1.2 * self.size * max(lines)
        if self.stacked and any(intervals):
            return (
                f"{' & '.join(estimates)} \\\\[-2pt]\n{' & '.join(intervals)} \\\\\n",
                height + 1.2 * self.size - 2,
            )
        joined = (f"{one}~{other}" if other else one for one, other in zip(estimates, intervals, strict=True))
        return f"{' & '.join(joined)} \\\\\n", height

    def _bodies(self, columns: list[int], room: float) -> Iterator[str]:
        """Yield the rows a page at a time. A group stays on one page if it can."""
        shown = [column for column in columns if column in self.values]
        rows = [row for row in self.table.rows if not shown or any(row[column].text for column in shown)]
        body, used = "", 0.0
        for name, group in groupby(rows, lambda row: row[0].text if self.first else ""):
            text, lines = self._text(name, self.width)
            opening = (
                "\\midrule\n"
                + (rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}{{{text}}} \\" + "\n") * self.first
            )
            overhead = 5 + 1.2 * self.size * lines * self.first
            texts, heights = zip(*(self._row(row, columns) for row in group), strict=True)
            if body and used + overhead + min(sum(heights), room / 2) > room:
                yield body
                body, used = "", 0
            body, used = body + opening, used + overhead
            for text, height in zip(texts, heights, strict=True):
                if used + height > room:
                    yield body
                    body, used = opening, overhead
                body, used = body + text, used + height
        yield body

    def _tabulars(self, room: float) -> Iterator[str]:
        for columns in self._column_sets():
            gap = min(_LEAST_GAP + (self.width - self._width(columns)) / max(len(columns) - 1, 1), _MOST_GAP)
            alignment = "".join("r" if self._holds_numbers(column) else "l" for column in columns)
            header, height = self._row([Cell(heading) for heading in self.table.headings], columns)
            for body in self._bodies(columns, room - height):
                yield (
                    f"\\setlength{{\\tabcolsep}}{{{math.floor(5 * gap) / 10}pt}}\n"
                    f"\\begin{{tabular}}{{@{{}}{alignment}@{{}}}}\n\\toprule\n{header}{body}\\bottomrule\n\\end{{tabular}}\n"
                )

    def _holds_numbers(self, column: int) -> bool:
        texts = [row[column].text for row in self.table.rows if row[column].text]
        return column in self.values and 2 * sum(
            bool(re.match("⟦?[-−0-9∞]|Fail", text)) for text in texts
        ) > len(texts)

    def floats(self, label: str) -> Iterator[str]:
        caption = rf"\caption{{{as_latex(self.table.caption)}}}\label{{{label}}}"
        caption_height = 12 * (2 + 10 * ems(self.table.caption) / self.width)
        for part, tabular in enumerate(self._tabulars(max(_HEIGHT - caption_height, _HEIGHT / 3))):
            yield (
                f"\\begin{{table}}[htbp]\n\\centering\n{caption}\n{_RULES}\n"
                f"\\def\\interval{{\\fontsize{{{self.small:g}}}{{{self.size:g}}}\\selectfont}}\n"
                f"\\fontsize{{{self.size:g}}}{{{1.2 * self.size:g}}}\\selectfont\n{tabular}\\end{{table}}\n"
                + "\\clearpage\n"
                * (part % 10 == 9)  # LaTeX can hold back only so many floats.
            )
            caption = r"\addtocounter{table}{-1}\caption[]{(continued)}"
