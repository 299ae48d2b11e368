"""What became of a fit. The record lies in the fit's folder, and decides whether it must run again."""

import json
import zipfile
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from mtmlib.io.atomic import write_text
from mtmlib.many_fits.contents import Checksums, are_intact, content_digest
from mtmlib.many_fits.requests import FitRequest

RECORD = "outcome.json"
RESULT_FILES = ("draws.npz", "report.html", "summary.json")

State = Literal["finished", "refused", "stopped"]


@dataclass(frozen=True)
class FitOutcome:
    digest: str
    phenotypes_digest: str
    state: State
    """A fit is refused for its input, and would be again. One that stopped for another cause may yet work."""
    message: str = ""
    seconds: float = 0.0
    paths: list[str] = field(default_factory=list)
    """Where the files of the config lay."""
    beside: dict[str, str] = field(default_factory=dict)
    """The digest of each further file that a reader looked for, such as the .vars of an LD matrix."""
    results: Checksums = field(default_factory=dict)
    too_little_mb: int | None = None
    """If the fit ran out of memory, what its job had asked for."""


def write_outcome(request: FitRequest, state: State, message: str = "", **more: Any) -> None:
    paths = list(map(str, request.files))
    outcome = FitOutcome(request.digest, request.phenotypes_digest, state, message, paths=paths, **more)
    write_text(request.folder / RECORD, json.dumps(asdict(outcome), indent=2) + "\n")


def read_outcome(request: FitRequest) -> FitOutcome | None:
    """Return the record, unless it or the result is damaged, or of other options or data (bar phenotypes)."""
    try:
        outcome = FitOutcome(**json.loads((request.folder / RECORD).read_bytes()))
        if outcome.digest != request.digest:
            return None
        if not outcome.paths:
            return _from_first_form(request, outcome)
    except OSError, ValueError, TypeError, KeyError:
        return None
    if outcome.beside and outcome.paths != list(map(str, request.files)):
        return None  # A copy of a file may have other files beside it.
    if any(content_digest(Path(path)) != digest for path, digest in outcome.beside.items()):
        return None
    return outcome if are_intact(request.folder, outcome.results) else None


def _from_first_form(request: FitRequest, outcome: FitOutcome) -> FitOutcome | None:
    """Judge a record of release 0.2.0, which lists no files, by the look of the files and by their dates."""
    folder = request.folder
    if outcome.state != "finished":
        return replace(outcome, state="stopped")  # That release could refuse a fit for a passing cause.
    tables = json.loads((folder / "summary.json").read_bytes())["tables"]
    endings = {"report.html": b"</html>"} | {f"{table}.csv": b"\n" for table in tables}
    is_whole = all((folder / name).read_bytes().endswith(ending) for name, ending in endings.items())
    names = Path(f"{request.arguments.get('ld')}.vars")
    has_new_names = names.is_file() and names.stat().st_mtime > (folder / RECORD).stat().st_mtime
    return outcome if is_whole and zipfile.is_zipfile(folder / "draws.npz") and not has_new_names else None


def current_outcome(request: FitRequest) -> FitOutcome | None:
    """Return the record if it is of today's phenotypes too."""
    outcome = read_outcome(request)
    return outcome if outcome and outcome.phenotypes_digest == request.phenotypes_digest else None


def is_due(request: FitRequest) -> bool:
    """Whether the fit has yet to run, or must run again."""
    outcome = current_outcome(request)
    return not outcome or outcome.state == "stopped"
