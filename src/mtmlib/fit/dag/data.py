"""Choose the columns of a user's table that become the nodes of a graph."""

from typing import Any

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.tables import selection
from mtmlib.io.tables.table import Table

MOST_COLUMNS = 200


def read_data(data: Any, exclude: Any) -> dict[str, Floats]:
    table = Table.of(data)
    names = table.others([], selection.name_list(exclude))
    if len(names) > MOST_COLUMNS:
        raise InputError(f"{len(names):,} columns are past the limit of {MOST_COLUMNS}. Leave some out.")
    columns = selection.without_empty({name: table.values(name) for name in names})
    columns = selection.without(
        columns, [name for name in columns if columns[name].dtype == object], "of text"
    )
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
