"""The study's report: one HTML page that needs no other file and no network."""

import base64
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from mtmlib.io.parquet import read_frame
from mtmlib.report.page import render_page
from mtmlib.study.analysis.claims import FEWEST_FOR_CLAIM, Claim, judge_claims
from mtmlib.study.analysis.markup import as_html, as_plain, with_maths
from mtmlib.study.analysis.metrics import METRICS
from mtmlib.study.analysis.table_files import read_tables
from mtmlib.study.analysis.tables import by_backend
from mtmlib.study.analysis.verdict import AGREES, DIFFERS, FEWEST_FOR_MEAN, FEWEST_FOR_MEDIAN, TOO_FEW

_FILTERS: dict[str, Any] = {"set": lambda text: Markup(as_html(text)), "plain": as_plain, "ours": with_maths}


class Section(NamedTuple):
    name: str
    title: str
    about: str
    folder: Path
    too_few_replicates: bool = False
    """Whether the study is left out of the verdicts on the paper's claims."""
    tests_claims: bool = True


def render(sections: Sequence[Section], title: str, seed: int) -> str:
    return render_page(
        "study/plots/report.html.j2",
        _FILTERS,
        title=as_plain(title),
        claims=_claims([section for section in sections if section.tests_claims]),
        fewest={"claim": FEWEST_FOR_CLAIM, "median": FEWEST_FOR_MEDIAN, "mean": FEWEST_FOR_MEAN},
        agreement=[row for section in sections for row in _agreement(section)],
        sections=[_contents(section) for section in sections],
        seed=seed,
        runs=_runs(sections),
    )


def _read(section: Section, name: str) -> pd.DataFrame:
    """Read one of a study's files. Each variant of a sweep counts as a setting."""
    frame = read_frame(section.folder / f"{name}.parquet")
    return frame.assign(setting=frame.get("variant", frame.setting))


def _claims(sections: Sequence[Section]) -> list[Claim]:
    if not sections:
        return []
    summary = pd.concat(_read(section, "summary") for section in sections)
    timed = [_read(section, "backends") for section in sections]
    timings = pd.concat([summary.iloc[:0], *(by_backend(chains) for chains in timed if len(chains))])
    too_few = [section.name for section in sections if section.too_few_replicates]
    return judge_claims(summary, timings, too_few)


def _agreement(section: Section) -> list[tuple[Any, ...]]:
    """Count the cells of each verdict, for each measure."""
    summary, counted = _read(section, "summary"), [AGREES, DIFFERS, TOO_FEW]
    return [
        (section, METRICS[metric].label, *((verdicts == verdict).sum() for verdict in counted))
        for metric, verdicts in summary[summary.verdict.isin(counted)].groupby("metric", sort=False).verdict
    ]


def _contents(section: Section) -> dict[str, Any]:
    folder = section.folder / "figures"
    captions = json.loads((folder / "captions.json").read_text(encoding="utf-8"))
    figures = [
        (base64.b64encode((folder / f"{name}.png").read_bytes()).decode(), name, caption)
        for name, caption in captions.items()
    ]
    tables = read_tables(section.folder / "tables")
    has_published = any(cell.paper for table in tables for row in table.rows for cell in row)
    return section._asdict() | {"figures": figures, "tables": tables, "has_published": has_published}


def _runs(sections: Sequence[Section]) -> list[dict[str, Any]]:
    """List the runs that made the chains. One that several studies share is listed once."""
    runs: dict[str, dict[str, Any]] = {}
    for section in sections:
        path = section.folder / "provenance.json"
        for run in json.loads(path.read_text(encoding="utf-8"))["runs"] if path.exists() else ():
            key = json.dumps([run["date"], run["command"], run["code"].get("commit")])
            runs.setdefault(key, run | {"studies": {}})["studies"].setdefault(section.name, []).append(run)
    return list(runs.values())
