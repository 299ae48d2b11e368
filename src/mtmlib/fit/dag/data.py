"""Choose the columns of a user's table that become the nodes of a graph."""

from typing import Any

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.tables import selection
from mtmlib.io.tables.table import Table

MOST_COLUMNS = 200  # A draw keeps each place in one byte, and a bit for every pair of columns.


def read_data(data: Any, exclude: Any, missing: Any = ()) -> dict[str, Floats]:
    table = Table.of(data, missing=missing)
    names = table.others([], selection.name_list(exclude))
    if len(names) > MOST_COLUMNS:
        raise InputError(f"{len(names):,} columns are past the limit of {MOST_COLUMNS}. Leave some out.")
    columns = table.unchecked(names)
    for reason, kinds in {"of text": ("categories", "text"), "of dates or times": ("dates",)}.items():
        columns = selection.without(columns, [name for name in columns if table[name].kind in kinds], reason)
    columns = table.select(selection.without_sparse(columns, {}))
    if columns:
        kept = selection.complete_rows(columns, least=3)
        columns = selection.without_constant({name: values[kept] for name, values in columns.items()})
    if len(columns) < 2:
        raise InputError(
            f"A graph needs two columns of numbers that vary, and {table.source} has {len(columns)}."
        )
    if kept.sum() <= len(columns):
        raise InputError(
            f"A graph needs more rows than columns, not {kept.sum()} rows and {len(columns)} columns. "
            "Leave some columns out with --exclude."
        )
    return columns
