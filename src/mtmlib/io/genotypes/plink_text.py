"""Read the headerless, space-separated text of a .bim or .fam file."""

from pathlib import Path

import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.decoding import inspect_text
from mtmlib.io.tables.grid import pack


def read_fields(
    path: Path, names: list[str], optional: str | None = None, lines: list[tuple[int, str]] | None = None
) -> pd.DataFrame:
    """Return each line's first fields as text; GEMMA and others add more. A file may lack `optional`.

    `lines`, each with its number, are read in place of the whole file.
    """
    if lines is None:
        with inspect_text(path).open() as stream:
            grid = pack(path, enumerate(map(str.split, stream), 1), " ")
    else:
        grid = pack(path, ((number, line.split()) for number, line in lines), " ")
    if (grid.widths == len(names) - 1).all():
        names = [name for name in names if name != optional]
    if (short := grid.widths < len(names)).any():
        row = int(short.argmax())
        raise InputError(
            f"{grid.place(row)}: {grid.widths[row]} field(s), where PLINK writes {len(names)} "
            f"({', '.join(names)}). Copy the file again, or remake it with `plink --make-bed`."
        )
    return pd.DataFrame({name: grid.column(at).to_pandas() for at, name in enumerate(names)})
