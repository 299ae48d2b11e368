"""Share the fits that are due among jobs, and say what each job asks for.

Snakemake sees batches, and not fits, because starting Python and loading the kernels takes longer than a
small fit. A batch is named ROUND-FIRST-LAST: it runs those fits from FIRST to LAST, in the config's order,
that are still due. So a job on another node, or its retry, can tell its work from its name alone. ROUND
counts the runs that had work to do, which gives every new batch a file that does not exist yet.
"""

import math
import re
from functools import cached_property
from statistics import fmean

from mtmlib.fit.registry import outputs_of
from mtmlib.many_fits.config import FitSet
from mtmlib.many_fits.outcomes import is_due
from mtmlib.many_fits.requests import FitRequest, json_digest, list_requests

BATCH = r"\d+-\d+-\d+"
INDEX, LISTING = "report.html", "fits.parquet"

_BATCH_SECONDS = 40
"""A job takes about five seconds to start. Longer batches waste less, and shorter ones fill more cores."""
_GENOME, _CHROMOSOME = 3e9, 1.5e8
"""Typical lengths in base pairs, from which to guess the share of a file that lies in a region."""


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
    def digest(self) -> str:
        """Digest all that the index depends on."""
        return json_digest([(list(one.labels.items()), one.digest) for one in self.requests])

    @cached_property
    def batches(self) -> list[str]:
        """List the files that mark the end of each batch that the index must wait for."""
        folder = self.fit_set.folder / ".batches"
        done = [path for path in sorted(folder.glob("*")) if re.fullmatch(BATCH, path.name)]
        latest = max((_numbers(path.name)[0] for path in done), default=0)
        due = [place for place, request in enumerate(self.requests) if is_due(request)]
        if not due:  # Snakemake would make the index again if its list of inputs changed.
            return [str(path) for path in done if _numbers(path.name)[0] == latest]
        groups = self._grouped(due)
        return [str(folder / f"{latest + 1}-{group[0]}-{group[-1]}") for group in groups]

    def _grouped(self, due: list[int]) -> list[list[int]]:
        """Cut the list into parts of nearly equal length, so that no job starts for a small remainder."""
        if self.fit_set.batch:
            count = math.ceil(len(due) / self.fit_set.batch)
        else:
            # A small fit takes a second. The guess for a large one is low, as it may converge at once.
            seconds = min(1 + 10 * fmean(_megabytes(self.requests[place]) for place in due), 8)
            count = max(1, int(len(due) * seconds / _BATCH_SECONDS))
        return [due[len(due) * part // count : len(due) * (part + 1) // count] for part in range(count)]

    def due_in(self, batch: str) -> list[FitRequest]:
        _, first, last = _numbers(batch)
        return list(filter(is_due, self.requests[first : last + 1]))

    def memory_mb(self, batch: str) -> int:
        """A byte of a .bed holds four genotypes, and a fit may keep each twice, in four bytes or eight.

        Even for one region the whole .bim is read, which takes some ten times its size.
        """
        needs = (50 * _megabytes(one) + 10 * _size(one, ".bim") for one in self.due_in(batch))
        return min(1500 + 100 * round(max(needs, default=0) / 100), 8000)

    def minutes(self, batch: str) -> int:
        """Allow two minutes a fit. A retry has more, and goes on from where this attempt stopped."""
        return 20 + 2 * len(self.due_in(batch))

    def gpus(self, batch: str) -> int | None:
        return 1 if any(one.arguments.get("backend") == "cupy" for one in self.due_in(batch)) else None


def _numbers(batch: str) -> list[int]:
    return [int(part) for part in batch.split("-")]


def _size(request: FitRequest, suffix: str = "") -> float:
    """Add up the megabytes of a fit's files, or of those with this suffix."""
    files = (path for path in request.files if path.name.lower().endswith(suffix) and path.is_file())
    return sum(path.stat().st_size for path in files) / 1e6


def _megabytes(request: FitRequest) -> float:
    """Guess how much of its files a fit takes in."""
    if not (region := request.region):
        return _size(request)
    return _size(request) * min(1, (region.end - region.start if region.end else _CHROMOSOME) / _GENOME)
