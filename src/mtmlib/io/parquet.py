"""The workflow's Parquet files, which carry a format version."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mtmlib.errors import InputError
from mtmlib.io.atomic import atomic

FORMAT = 1
_KEY, _PROVENANCE = b"mtmlib.format_version", b"mtmlib.provenance"


def versioned(schema: pa.Schema) -> pa.Schema:
    return schema.with_metadata({**(schema.metadata or {}), _KEY: str(FORMAT)})


def write_frame(frame: pd.DataFrame, path: str | Path, provenance: dict[str, Any] | None = None) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    metadata = versioned(table.schema).metadata | (
        {_PROVENANCE: json.dumps(provenance)} if provenance else {}
    )
    with atomic(path) as scratch:
        pq.write_table(table.replace_schema_metadata(metadata), scratch, compression="zstd")


def read_frame(path: str | Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            table = file.read()
        version = int((table.schema.metadata or {})[_KEY])
    except (pa.ArrowInvalid, KeyError, ValueError) as error:
        raise InputError(
            f"{path} is not a result of mtmlib, or is damaged. Delete it and run again."
        ) from error
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this mtmlib reads up to {FORMAT}. Upgrade mtmlib."
        )
    return table.to_pandas()


def read_provenance(path: str | Path) -> dict[str, Any] | None:
    return json.loads((pq.read_schema(path).metadata or {}).get(_PROVENANCE, "null"))
