"""What became of a fit. The record lies in the fit's folder, and decides whether it must run again."""

import json
from dataclasses import asdict, dataclass
from typing import Literal

from mtmlib.io.atomic import write_text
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
    message: str
    seconds: float


def write_outcome(request: FitRequest, state: State, message: str = "", seconds: float = 0.0) -> None:
    outcome = FitOutcome(request.digest, request.phenotypes_digest, state, message, seconds)
    write_text(request.folder / RECORD, json.dumps(asdict(outcome), indent=2) + "\n")


def read_outcome(request: FitRequest) -> FitOutcome | None:
    """Return the record, unless it is absent, damaged, or of other options or data (phenotypes aside)."""
    try:
        outcome = FitOutcome(**json.loads((request.folder / RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return outcome if outcome.digest == request.digest else None


def is_due(request: FitRequest) -> bool:
    """Whether the fit has yet to run, or must run again."""
    outcome = read_outcome(request)
    if not outcome or outcome.phenotypes_digest != request.phenotypes_digest or outcome.state == "stopped":
        return True
    return outcome.state == "finished" and not all((request.folder / name).exists() for name in RESULT_FILES)
