"""Take locations and their measurements from a user's table."""

import logging
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.remedies.transforms import transformed
from mtmlib.fit.spatial.coordinates import Plane, to_plane
from mtmlib.io.tables import selection
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

MOST_LOCATIONS = 1_000_000  # Each draw keeps a bit for every location, and the search a row of levels.


class Measurements(NamedTuple):
    columns: dict[str, str]
    """The user's names for `x`, `y` and `response`."""
    rows: pd.Index
    locations: Floats
    plane: Plane
    values: Floats
    transform: str | None


def read_data(
    data: Any,
    x: str,
    y: str,
    response: str,
    coordinates: str,
    missing: Any = (),
    transform: str | None = None,
) -> Measurements:
    table = Table.of(data, missing=missing)
    if len(table) > MOST_LOCATIONS:
        raise InputError(
            f"{len(table):,} locations are past the limit of {MOST_LOCATIONS:,}. Average them on a "
            "coarser grid, or take a part of the map."
        )
    columns = {name: table.numbers(name) for name in (x, y, response)}
    kept = selection.complete_rows(columns, least=3)
    rows, values = table.rows[kept].to_flat_index(), columns[response][kept]
    if not pd.api.types.is_integer_dtype(rows):
        rows = rows.map(str)
    if selection.is_constant(values):
        raise InputError(f"{response!r} is constant, so it has no regions. Choose another response.")
    locations = np.column_stack([columns[x], columns[y]])[kept]
    plane = to_plane(locations, (x, y), coordinates)
    if repeats := len(locations) - len(np.unique(plane.points, axis=0)):
        log.info(
            f"{repeats} row(s) repeat an earlier row's location. Each is joined to that row, and shares "
            "its cluster unless its response stands apart."
        )
    return Measurements(
        {"x": x, "y": y, "response": response},
        rows,
        locations,
        plane,
        transformed(values, transform, response),
        transform,
    )
