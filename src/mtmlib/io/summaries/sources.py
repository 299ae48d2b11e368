"""Get the table of statistics out of a file or a frame. Of a genome's file, only the locus is held."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
lazy import pyarrow.parquet as pq

from mtmlib.errors import InputError
from mtmlib.io.decoding import DECOMPRESSORS, file_kind, stream_lines
from mtmlib.io.genotypes.formats import refuse_unread_format
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.summaries.excerpts import Scope, excerpt, excerpt_of_scope, is_large
from mtmlib.io.summaries.layouts import find_layout, find_roles, find_suffixes, plain
from mtmlib.io.summaries.traits import choose_trait
from mtmlib.io.tables.containers import from_frame
from mtmlib.io.tables.delimited import COMMENT, SAMPLE_LINES, SPACE, split_lines
from mtmlib.io.tables.numbers import is_word
from mtmlib.io.tables.raw import RawTable
from mtmlib.io.tables.reading import from_cells, read_cells, read_raw

log = logging.getLogger(__name__)

Lines = list[tuple[int, str]]


class Part(NamedTuple):
    raw: RawTable
    rows: np.ndarray
    """The place of each of its rows in the whole table."""
    total: int
    """The number of rows of the whole table."""


def read_part(data: Any, region: Region | None, scope: Scope | None, trait: str | None) -> Part:
    """Read a table. From a large file, rows that are surely of another locus or trait are passed over."""
    raw = None
    if isinstance(data, str | Path):
        refuse_unread_format(path := Path(data))
        if (kind := file_kind(path)) == "parquet" and trait:
            raw = _trait_of_parquet(path, trait)
        elif kind in ("text", *DECOMPRESSORS):
            lines = enumerate(stream_lines(path), 1)
            content = ((number, line) for number, line in lines if line.strip() and not COMMENT.match(line))
            if len(sample := list(islice(content, SAMPLE_LINES))) > 1:
                if is_large(path) and (part := _read_excerpt(path, sample, lines, region, scope, trait)):
                    return part
                raw = _without_header(path, sample)
    elif isinstance(data, pd.Series):
        data = data.to_frame("z")
    elif isinstance(data, list | tuple | np.ndarray) and len(data) and all(map(np.isscalar, data)):
        data = data if getattr(getattr(data, "dtype", None), "names", None) else pd.DataFrame({"z": data})
    raw = raw or read_raw(data, "The statistics")
    return Part(raw, np.arange(len(raw.index)), len(raw.index))


def _trait_of_parquet(path: Path, trait: str) -> RawTable | None:
    """tensorQTL writes all the genes of a chromosome to one file. Any fault is left for `read_raw`."""
    with suppress(pa.ArrowException, OSError):
        for column in find_roles(pq.read_schema(path).names).get("trait", ()):
            if len(rows := pq.read_table(path, filters=[(column, "==", trait)])):
                return from_frame(rows.to_pandas().reset_index(drop=True), str(path), "parquet")
    return None


def _without_header(path: Path, sample: Lines) -> RawTable | None:
    """Read CAVIAR's two columns, of names and z-scores, or the z-scores alone."""
    grid = split_lines(path, sample)
    if (width := grid.widths.max()) > 2 or is_word(grid.row(0)[-1]):
        return None
    scores = grid.column(width - 1).to_pylist()
    is_signed = any(cell.startswith(("-", "−")) for cell in scores)  # Otherwise they may be p-values.
    if not is_signed or len((grid := read_cells(path)).last_comment) == width > 1:
        return None
    log.info(f"{path} has no header, so its last column is taken for z-scores, as in CAVIAR.")
    return from_cells(["variable", "z"][-width:], grid)


def _read_excerpt(
    path: Path,
    sample: Lines,
    rest: Iterator[tuple[int, str]],
    region: Region | None,
    scope: Scope | None,
    trait: str | None,
) -> Part | None:
    grid = split_lines(path, sample)
    if grid.widths[1] != len(header := grid.row(0)):
        return None
    fields = {role: list(map(header.index, names)) for role, names in find_roles(header).items()}
    is_placed = "chromosome" in fields and "position" in fields
    place = (fields["chromosome"][0], fields["position"][0]) if is_placed else None
    separator, lines = None if grid.separator == SPACE else grid.separator, chain(sample[1:], rest)
    if find_suffixes(header) or find_layout(header).packed == "format":
        trait = None  # It chooses among the columns.
    if region and place:
        found = excerpt(path, lines, region, separator, place)
    elif (scope or trait) and (place or "variable" in fields):
        found = excerpt_of_scope(lines, scope, trait, separator, fields.get("variable", []), place)
        if trait and not found.total:
            raise InputError(f"{path} names no trait {trait!r} in any column. Correct --trait.")
        if scope and not found.lines:
            raise scope.refusal(path)
        if not trait and len(found.lines) == found.total:
            return None
    else:
        return None
    body = split_lines(path, [sample[0], *found.lines])[1:]
    row_of = dict(zip((number for number, _ in found.lines), found.rows, strict=True))
    raw = from_cells(header, body)
    return Part(raw, np.array([row_of[number] for number in body.lines[: len(raw.index)]]), found.total)


def unpack(raw: RawTable, trait: str | None) -> tuple[RawTable, str | None]:
    """Give a column to each field of a VCF's trait or of regenie's Info. Return the trait, if not used."""
    if not (packed := find_layout(raw.names).packed):
        return raw, trait
    frame = pd.DataFrame({name: raw.text(name).to_pandas() for name in raw.names})
    at = list(map(plain, raw.names)).index(packed)
    if packed == "info":
        fields = [dict(pair.partition("=")[::2] for pair in cell.split(";")) for cell in frame.iloc[:, at]]
    else:
        if frame.iloc[0, at].startswith("GT") or not (traits := raw.names[at + 1 :]):
            raise InputError(
                f"{raw.source} is a VCF without effects. Give the statistics of an association test."
            )
        cells, trait = frame[choose_trait(traits, trait, raw.source, "its last columns")], None
        pairs = zip(frame.iloc[:, at].str.split(":"), cells.str.split(":"), strict=True)
        # A cell may leave out its last fields.
        fields, frame = [dict(zip(*pair, strict=False)) for pair in pairs], frame.iloc[:, : at + 1]
    unpacked = pd.DataFrame(fields, dtype="str").drop(columns=frame.columns, errors="ignore")
    return from_frame(frame.join(unpacked), raw.source, "parquet"), trait
