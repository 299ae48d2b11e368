"""The study's report: one HTML page that needs no other file and no network."""

import base64
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mtmlib.report.page import render_page
from mtmlib.study.analysis.claims import FEWEST_FOR_CLAIM, judge_claims
from mtmlib.study.analysis.metrics import METRICS
from mtmlib.study.analysis.table_files import read_tables
from mtmlib.study.analysis.tables import by_backend
from mtmlib.study.analysis.verdict import AGREES, DIFFERS, FEWEST_FOR_MEAN, FEWEST_FOR_MEDIAN, TOO_FEW
from mtmlib.study.parquet import read_frame

_NOT_THE_PAPERS = ("extensions", "custom")


class Section(NamedTuple):
    name: str
    title: str
    about: str
    folder: Path
    too_few_replicates: bool = False
    """Whether the study is left out of the verdicts on the paper's claims."""


def render(sections: Sequence[Section], provenance: Mapping[str, str]) -> str:
    summary = pd.concat(read_frame(section.folder / "summary.parquet") for section in sections)
    timed = [read_frame(section.folder / "backends.parquet") for section in sections]
    timings = pd.concat([summary.iloc[:0], *(by_backend(chains) for chains in timed if len(chains))])
    too_few = [section.name for section in sections if section.too_few_replicates]
    machines = {
        "Processors": ", ".join(summary.processor.dropna().unique()),
        "Backends": ", ".join(summary.backend.dropna().unique()),
    }
    return render_page(
        "study/plots/report.html.j2",
        {},
        title="Multiple-try Metropolis for model selection",
        claims=judge_claims(summary[~summary.study.isin(_NOT_THE_PAPERS)], timings, too_few),
        fewest={"claim": FEWEST_FOR_CLAIM, "median": FEWEST_FOR_MEDIAN, "mean": FEWEST_FOR_MEAN},
        agreement=_agreement(summary),
        sections=[_contents(section) for section in sections],
        provenance={**provenance, **{name: value for name, value in machines.items() if value}},
    )


def _agreement(summary: pd.DataFrame) -> list[tuple[Any, ...]]:
    """Count the cells of each verdict, for each study and metric."""
    counted = [AGREES, DIFFERS, TOO_FEW]
    judged = summary[summary.verdict.isin(counted)]
    return [
        (study, METRICS[metric].label, *((verdicts == verdict).sum() for verdict in counted))
        for (study, metric), verdicts in judged.groupby(["study", "metric"], sort=False).verdict
    ]


def _contents(section: Section) -> dict[str, Any]:
    folder = section.folder / "figures"
    captions = json.loads((folder / "captions.json").read_text(encoding="utf-8"))
    figures = [
        (base64.b64encode((folder / f"{name}.png").read_bytes()).decode(), caption)
        for name, caption in captions.items()
    ]
    return section._asdict() | {"figures": figures, "tables": read_tables(section.folder / "tables")}
