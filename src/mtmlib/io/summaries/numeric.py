"""Take the numbers of a table that a program wrote, and that is read without `--missing`."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mtmlib.io.tables.columns import Column, as_numbers
from mtmlib.io.tables.table import Table


def numeric_table(table: Table, names: Collection[str], trusted: Collection[str]) -> Table:
    """Return these columns as numbers, which may be infinite. No `trusted` one is suspected of a code."""
    return replace(table, columns={name: _column(table[name], name in trusted) for name in names})


def _column(column: Column, is_trusted: bool) -> Column:
    column = as_numbers(column)
    fault, doubt = column.fault, "" if is_trusted else re.sub("add --missing .*", "write NA.", column.doubt)
    if fault and column.kind == "numbers" and np.isinf(column.values[fault.row]):
        fault = None
    if fault and "--missing" in fault.explanation:
        fault = fault._replace(
            explanation=f"{fault.explanation.rpartition('. ')[0]}. Correct it, or write NA."
        )
    return column._replace(fault=fault, doubt=doubt)
