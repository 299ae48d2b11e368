"""`mtm study`: run the workflow that the package carries, in the current folder."""

import os
import sys
from pathlib import Path

from mtmlib.project import ROOT

_CONFIGS = [f"config/{path.name}" for path in ROOT.glob("config/*.yaml")]


def study(arguments: list[str]) -> int:
    """Become Snakemake, so that signals reach it."""
    located = map(_locate, ["", *arguments], arguments, strict=False)
    os.execv(
        sys.executable, [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile"), *located]
    )


def _locate(previous: str, argument: str) -> str:
    """Point `config/quick.yaml` or `--profile slurm` at the package's copy, unless the folder has its own."""
    flag, equals, value = argument.rpartition("=")
    shipped = value in _CONFIGS or (flag or previous, value) == ("--profile", "slurm")
    if not shipped or Path(value).exists():
        return argument
    return f"{flag}{equals}{ROOT / value}"
