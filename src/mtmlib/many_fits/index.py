"""Gather a block's fits: a table that lists them, their merged tables, and a page that links to each."""

import json
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from mtmlib.errors import InputError
from mtmlib.fit.messages import counted, printable
from mtmlib.fit.output.result import Fit, load_fit
from mtmlib.fit.registry import outputs_of
from mtmlib.io.atomic import write_text
from mtmlib.io.parquet import read_frame, write_frame
from mtmlib.many_fits.contents import checksums
from mtmlib.many_fits.merging import MergedTable, column_of, labelled
from mtmlib.many_fits.outcomes import FitOutcome
from mtmlib.many_fits.plan import INDEX, INDEX_RECORD, LISTING, FitPlan
from mtmlib.many_fits.requests import FitRequest
from mtmlib.report.page import render_page

log = logging.getLogger(__name__)

CONVERGED, NOT_CONVERGED, FAILED = "converged", "not converged", "failed"


class IndexEntry(NamedTuple):
    """A fit's row in the listing, after its values of `each`."""

    status: str
    folder: str
    message: str
    """What the fit found, or why it failed."""
    warnings: str = ""
    """One on each line. If the fit did not converge, the first says so."""
    max_rhat: float = float("nan")
    min_ess: float = float("nan")
    seconds: float = float("nan")
    failed_checks: str = ""
    """The names of the checks of the model that failed, with commas between."""


def write_index(plan: FitPlan) -> None:
    fit_set, requests = plan.fit_set, plan.requests
    labels = {key: column_of([request.labels.get(key) for request in requests]) for key in fit_set.each}
    leading = pa.schema([*((key, column.type) for key, column in labels.items()), ("converged", pa.bool_())])
    merged = {name: MergedTable(leading) for name in outputs_of(fit_set.model).tables}

    def parts(place: int, fit: Fit) -> Iterator[tuple[MergedTable, pa.Table]]:
        own = {key: column[place] for key, column in labels.items()} | {"converged": pa.scalar(fit.converged)}
        return ((merged[name], labelled(name, table, own)) for name, table in fit.tables.items())

    # A Parquet file's columns are fixed before its first row, so the fits are read twice.
    entries = []
    for place, request in enumerate(requests):
        entry, fit = _read(request, plan.outcomes[place])
        entries.append(entry)
        for table, part in parts(place, fit) if fit else ():
            table.add_columns(part)
    with ExitStack() as stack:
        for name, table in merged.items():
            stack.enter_context(table.writing(fit_set.folder / f"{name}.parquet"))
        for place, request in enumerate(requests):
            if entries[place].status != FAILED:
                for table, part in parts(place, load_fit(request.folder)):
                    table.write(part)

    listing = pd.DataFrame({key: column.to_pandas() for key, column in labels.items()}, range(len(entries)))
    write_frame(listing.join(pd.DataFrame(entries)), fit_set.folder / LISTING)
    write_text(fit_set.folder / INDEX, _page(plan, entries))
    record = {"digest": plan.digest, "results": checksums(map(Path, plan.outputs))}
    write_text(fit_set.folder / INDEX_RECORD, json.dumps(record))
    _announce(plan, entries)


def require_no_failure(listings: list[str]) -> None:
    failures = [
        f"{counted(count, 'fit')} failed. See {Path(path).with_name(INDEX)}."
        for path in listings
        if (count := sum(read_frame(path)["status"] == FAILED))
    ]
    if failures:
        raise InputError("\n".join(failures))


def _read(request: FitRequest, outcome: FitOutcome | None) -> tuple[IndexEntry, Fit | None]:
    folder = request.folder.name
    if not outcome:
        message = "Its files or options changed during the run. Run the same command again."
        return IndexEntry(FAILED, folder, message), None
    if outcome.state != "finished":
        again = " The next run tries it again." * (outcome.state == "stopped")
        return IndexEntry(FAILED, folder, outcome.message + again), None
    try:
        fit = load_fit(request.folder)
    except InputError as error:
        return IndexEntry(FAILED, folder, f"{error} To do so, delete its folder."), None
    summary, status = fit.summary, CONVERGED if fit.converged else NOT_CONVERGED
    figures = summary["max_rhat"], summary["min_ess"], outcome.seconds, ", ".join(fit.failed_checks)
    return IndexEntry(status, folder, summary["findings"], "\n".join(summary["warnings"]), *figures), fit


def _page(plan: FitPlan, entries: list[IndexEntry]) -> str:
    fit_set, keys, outputs = plan.fit_set, plan.fit_set.each, outputs_of(plan.fit_set.model)
    rows: dict[str, list[Any]] = {FAILED: [], NOT_CONVERGED: [], CONVERGED: []}
    for request, entry in zip(plan.requests, entries, strict=True):
        rows[entry.status].append(([request.labels.get(key) for key in keys], entry))
    # A warning about the data that every fit repeats is shown once.
    warnings = [set(entry.warnings.splitlines()) for entry in entries if entry.status != FAILED]
    common = set.intersection(*warnings) if len(warnings) > 1 else set()
    return render_page(
        "many_fits/index.html.j2",
        {"shown": _shown, "counted": counted},
        title=f"{outputs.title}: {fit_set.name}",
        fit_set=fit_set,
        total=len(entries),
        failed=rows[FAILED],
        not_converged=rows[NOT_CONVERGED],
        converged=rows[CONVERGED],
        unsuited=sum(bool(entry.failed_checks) for entry in entries),
        common_warnings=sorted(common),
        tables=list(outputs.tables),
    )


def _shown(value: Any) -> str:
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "(default)" if value is None else str(value) or "(none)"


def _announce(plan: FitPlan, entries: list[IndexEntry]) -> None:
    counts = Counter(entry.status for entry in entries)
    parts = ", ".join(
        f"{counts[name]:,} {name}" for name in (CONVERGED, NOT_CONVERGED, FAILED) if counts[name]
    )
    message = f"{counted(len(entries), 'fit')}: {parts}. See {plan.fit_set.folder / INDEX}."
    if first := next((entry for entry in entries if entry.status == FAILED), None):
        message += f"\nThe first failure is {first.folder}: {printable(first.message)}"
    log.warning(message)  # Only warnings reach the terminal, and the user should always see this.
