"""Share the fits that are due among jobs, and say what each job asks for.

Snakemake sees batches, and not fits, because starting Python and loading the kernels takes longer than a
small fit. A batch is named ROUND-FIRST-LAST: it runs those fits from FIRST to LAST, in the config's order,
that are still due. So a job on another node, or its retry, can tell its work from its name alone. ROUND
counts the runs that had work to do, which gives every new batch a file that does not exist yet. If only the
index is out of date, an empty file named ROUND takes the batches' place.
"""

import json
import math
import re
from dataclasses import astuple
from functools import cached_property
from statistics import fmean

from mtmlib.digests import json_digest
from mtmlib.fit.registry import outputs_of
from mtmlib.many_fits.config import FitSet
from mtmlib.many_fits.contents import are_intact
from mtmlib.many_fits.memory import PROCESS_MB, data_mb
from mtmlib.many_fits.outcomes import FitOutcome, current_outcome, is_due, read_outcome
from mtmlib.many_fits.requests import FitRequest, list_requests

BATCH = r"\d+-\d+-\d+"
INDEX, LISTING, INDEX_RECORD = "report.html", "fits.parquet", ".index.json"
ATTEMPTS = 3
"""How often one run tries a fit that lacks memory, or whose files are touched while it runs."""

_BATCH_SECONDS = 40
"""A job takes about five seconds to start. Longer batches waste less, and shorter ones fill more cores."""


class FitPlan:
    """The jobs of one block of `fits`. No data are looked at until a job is asked for."""

    def __init__(self, fit_set: FitSet) -> None:
        self.fit_set = fit_set

    @cached_property
    def requests(self) -> list[FitRequest]:
        return list_requests(self.fit_set)

    @property
    def outputs(self) -> list[str]:
        tables = (f"{table}.parquet" for table in outputs_of(self.fit_set.model).tables)
        return [str(self.fit_set.folder / name) for name in (INDEX, LISTING, *tables)]

    @cached_property
    def outcomes(self) -> list[FitOutcome | None]:
        return list(map(current_outcome, self.requests))

    @cached_property
    def digest(self) -> str:
        """Digest all that the index depends on."""
        pairs = zip(self.requests, self.outcomes, strict=True)
        fits = [(list(request.labels.items()), outcome and astuple(outcome)) for request, outcome in pairs]
        return json_digest([self.fit_set.shared, fits])

    def _has_current_index(self) -> bool:
        try:
            record = json.loads((self.fit_set.folder / INDEX_RECORD).read_bytes())
            return record["digest"] == self.digest and are_intact(self.fit_set.folder, record["results"])
        except OSError, ValueError, KeyError, TypeError:
            return False

    @cached_property
    def batches(self) -> list[str]:
        """List the files that mark the end of each batch that the index must wait for."""
        folder = self.fit_set.folder / ".batches"
        done = [path for path in sorted(folder.glob("*")) if re.fullmatch(rf"{BATCH}|\d+", path.name)]
        latest = max((_numbers(path.name)[0] for path in done), default=0)
        if due := [place for place, one in enumerate(self.outcomes) if not one or one.state == "stopped"]:
            return [str(folder / f"{latest + 1}-{group[0]}-{group[-1]}") for group in self._grouped(due)]
        if not self._has_current_index():
            return [str(folder / str(latest + 1))]
        # Snakemake would make the index again if its list of inputs changed.
        return [str(path) for path in done if _numbers(path.name)[0] == latest]

    def _grouped(self, due: list[int]) -> list[list[int]]:
        """Cut the list into parts of nearly equal length, so that no job starts for a small remainder."""
        if self.fit_set.batch:
            count = math.ceil(len(due) / self.fit_set.batch)
        else:
            # A small fit takes a second. The guess for a large one is low, as it may converge at once.
            seconds = min(1 + fmean(data_mb(self.requests[place]) for place in due) / 5, 8)
            count = max(1, int(len(due) * seconds / _BATCH_SECONDS))
        return [due[len(due) * part // count : len(due) * (part + 1) // count] for part in range(count)]

    def due_in(self, batch: str) -> list[FitRequest]:
        _, first, last = _numbers(batch)
        return list(filter(is_due, self.requests[first : last + 1]))

    def memory_mb(self, batch: str, attempt: int = 1) -> int:
        """Ask for what the largest fit should need, and for twice as much after each failure."""
        due = self.due_in(batch)
        expected = int(round(PROCESS_MB + max(map(data_mb, due), default=0), -2))
        too_little = (outcome.too_little_mb or 0 for outcome in map(read_outcome, due) if outcome)
        return max(expected * 2 ** (attempt - 1), 2 * max(too_little, default=0))

    def minutes(self, batch: str) -> int:
        """Allow two minutes a fit. A retry has more, and goes on from where this attempt stopped."""
        return 20 + 2 * len(self.due_in(batch))

    def gpus(self, batch: str) -> int | None:
        return 1 if any(one.arguments.get("backend") == "cupy" for one in self.due_in(batch)) else None


def _numbers(batch: str) -> list[int]:
    return [int(part) for part in batch.split("-")]
