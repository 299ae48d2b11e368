"""Take the cells out of an Excel workbook."""

import logging
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from unicodedata import normalize

lazy import openpyxl

from mtmlib.errors import InputError
from mtmlib.io.decoding import check_size
from mtmlib.io.tables.grid import Grid, pack

log = logging.getLogger(__name__)

_POINT_AND_THREE_DIGITS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")


def read_workbook(path: Path) -> Grid:
    """Read the first visible sheet that holds a table."""
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            filled = [sheet for sheet in visible if any(any(cells) for _, cells in _rows(sheet))]
            if not filled:
                raise InputError(f"{path} is empty. Export it again.")
            sheet = next(filter(_holds_a_table, filled), filled[0])
            if len(filled) > 1:
                log.warning(f"{path}: of its {len(filled)} sheets, read {sheet.title!r}, the first table.")
            doubtful: list[str] = []
            grid = pack(path, _rows(sheet, doubtful), None)
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
        raise InputError(
            f"{path} is not a readable .xlsx workbook ({error}). "
            "Unpack it if it is a zip archive; otherwise save it again as .xlsx or CSV."
        ) from None
    if doubtful:
        log.warning(
            f"{path}: {len(doubtful)} number(s), such as {doubtful[0]!r}, are stored as text, where the "
            "point could mark decimals or thousands. Store them as numbers."
        )
    return grid


def _holds_a_table(sheet: Any) -> bool:
    """Whether several rows have several cells, as a sheet of notes seldom does."""
    return sum(sum(map(bool, cells)) > 1 for _, cells in islice(_rows(sheet), 50)) > 1


def _rows(sheet: Any, doubtful: list[str] | None = None) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with its number, and add to `doubtful` the text cells such as 1.234."""
    sheet.reset_dimensions()  # some programs record a wrong extent
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if doubtful is not None:
            doubtful += [
                one for one in values if isinstance(one, str) and _POINT_AND_THREE_DIGITS.fullmatch(one)
            ]
        # str() of a float reads back as the same float.
        yield line, ["" if value is None else normalize("NFC", str(value)) for value in values]
