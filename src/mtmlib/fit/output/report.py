"""A fit's report: one HTML page that needs no other file."""

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.figure import residual_plots
from mtmlib.fit.checks.verdicts import ModelChecks
from mtmlib.fit.output.display import cell, draw, embedded
from mtmlib.fit.output.result import Fit
from mtmlib.fit.registry import outputs_of
from mtmlib.fit.run.diagnostics import LEAST_ESS, MOST_RHAT, Check
from mtmlib.report.page import render_page
from mtmlib.report.style import figure_style

_ROWS = 20  # The page shows so many rows of a table, and its CSV file has the rest.


def render(fit: Fit, traces: dict[str, Floats], checked: ModelChecks | None) -> str:
    summary, tables = fit.summary, dict(fit.tables)
    with figure_style():
        figure, caption = draw(summary["model"], tables, fit._arrays)
        images = embedded(figure), embedded(_trace_figure(fit._draws.iterations, traces))
    if "variants" in tables:
        tables["inclusion"] = _with_variants(tables["inclusion"], tables["variants"])
    outputs = outputs_of(summary["model"])
    return render_page(
        "fit/output/report.html.j2",
        {"cell": cell},
        title=outputs.title,
        summary=summary,
        picture=images[0],
        caption=caption,
        traces=images[1],
        residuals=checked and residual_plots(checked),
        sections=[
            (name, *text, tables[name]) for name, text in outputs.tables.items() if text and name in tables
        ],
        rows=_ROWS,
        checks=sorted(
            (Check(**check) for check in summary["checks"]), key=lambda one: (one.passes(), one.ess)
        ),
        most_rhat=MOST_RHAT,
        least_ess=LEAST_ESS,
    )


def _with_variants(inclusion: pd.DataFrame, variants: pd.DataFrame) -> pd.DataFrame:
    """Add each variant's place and allele, in few enough columns to fit the page."""
    if "position" in variants:
        places = variants["chromosome"].astype(str) + ":" + variants["position"].astype(str)
        variants = variants.assign(place=places)
    shown = variants.rename(columns={"counted_allele": "allele"}).filter(["variable", "place", "allele", "z"])
    return inclusion.drop(columns="coefficient_sd").merge(shown)


def _trace_figure(iterations: np.ndarray, traces: dict[str, Floats]) -> Figure:
    with rc_context({"figure.constrained_layout.use": False}):  # Fixed margins save a second pass.
        figure, step = Figure((9, 2.6)), max(1, len(iterations) // 400)
    figure.subplots_adjust(left=0.11, right=0.97, bottom=0.18, top=0.89, wspace=0.22)
    for axes, (name, values) in zip(figure.subplots(1, len(traces)), traces.items(), strict=True):
        axes.plot(iterations[::step], values[:, ::step].T, linewidth=0.6, alpha=0.7)
        axes.set(xlabel="iteration", title=name.removeprefix("the "))
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure
