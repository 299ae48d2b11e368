"""Where the jobs of many fits keep a kinship matrix for each other. This imports nothing heavy."""

from contextvars import ContextVar
from pathlib import Path

shared_folder: ContextVar[Path | None] = ContextVar("shared_folder", default=None)
