"""The sentences that a caption needs in order to be honest about the cells that it describes."""

from collections.abc import Sequence

import pandas as pd

from mtmlib.study.analysis.metrics import METRICS, heading, in_order, with_columns
from mtmlib.study.analysis.results import SYMBOLS, Results
from mtmlib.study.analysis.summary import LEAST_ESS

FAIL = "Fail: half of the chains or more never hit."
SMALL_ESS = f"The median chain has an ESS below {LEAST_ESS}, so the estimate is too noisy to rank."


def sentences(*parts: str) -> str:
    return " ".join(dict.fromkeys(filter(None, parts)))


def listed(parts: Sequence[str], between: str = ", ") -> str:
    parts = list(dict.fromkeys(parts))
    return f"{between.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def replicates(results: Results, rows: pd.DataFrame) -> str:
    """Say what an estimate is over, such as "50 data sets". `rows` are chains, or cells of the summary."""
    count = rows.replicates.max() if "replicates" in rows else rows.replicate.nunique()
    if count == 1:
        return "a single replicate"
    kinds = {results.variants[name].setting.one_data_set for name in rows.setting}
    if results.study.experiment == "custom" or len(kinds) > 1:  # A user's problem may draw its data, or not.
        return f"{count} replicates"
    if results.study.experiment == "gaussian":
        return f"{count} chains"
    return f"{count} chains on one data set" if True in kinds else f"{count} data sets"


def coverage(results: Results, rows: pd.DataFrame) -> str:
    """Warn that a spread over the chains of one data set says nothing about other data."""
    if results.study.experiment == "custom":
        return "The spread covers other data sets only if the problem draws its data anew for each replicate."
    names = [] if results.study.experiment == "gaussian" else rows.setting.unique()
    shared = [
        results.label(name, results.study.each)
        for name in names
        if results.variants[name].setting.one_data_set
    ]
    where = f"For {listed(shared, '; ')}, the" if len(shared) < len(names) else "The"
    warning = "spread is only that of chains on one data set: another data set may lie far outside it."
    return f"{where} {warning}" if shared else ""


def estimates(results: Results, cells: pd.DataFrame, intervals: bool = True) -> str:
    """Open the caption of cells of the summary: which statistic of what, over what, and with what error."""
    names = [
        f"{'median' if METRICS[name].hitting else 'mean'} {METRICS[name].label}"
        for name in cells.metric.unique()
    ]
    text = f"{capitalised('; '.join(names))}, over {replicates(results, cells)}"
    if intervals and cells.replicates.max() > 1:
        return sentences(f"{text}, with 95% bootstrap intervals.", coverage(results, cells))
    return f"{text}."


def shared_parameters(results: Results) -> str:
    """State the sizes and priors that all of the settings share."""
    values = results.parameters.dropna(axis="columns")
    if not results.chains.at_n_hat.any():
        values = values.drop(columns="psi", errors="ignore")
    same = [key for key in values if key in SYMBOLS and values[key].nunique() == 1]
    return f"Here {listed([results.equation(key, values[key].iloc[0]) for key in same])}." if same else ""


def remarks(results: Results, rows: pd.DataFrame, metrics: Sequence[str] = ()) -> str:
    """Close a caption with the study's notes on these measures, and any stand-ins and mixed backends."""
    stand_in = any(results.variants[name].setting.is_stand_in for name in rows.setting.unique())
    return sentences(
        *(results.study.notes.get(metric, "") for metric in metrics),
        "A simulated stand-in takes the place of the paper's data, which is not public." if stand_in else "",
        mixed_backends(results, rows, any(METRICS[metric].timing for metric in metrics)),
    )


def mixed_backends(results: Results, rows: pd.DataFrame, shows_times: bool) -> str:
    rows = rows.dropna(subset="backend")
    if rows.backend.nunique() < 2:
        return ""
    names = rows.sampler.map(results.sampler)
    if rows.backend.groupby(names).nunique().max() > 1:
        settings = rows.setting.map(results.label)
        names = settings if rows.backend.groupby(settings).nunique().max() == 1 else names + " in " + settings
    where = "; ".join(f"{listed(list(group))} on {backend}" for backend, group in names.groupby(rows.backend))
    advice = "Times from two backends are not comparable, so compare by evaluations." if shows_times else ""
    return sentences(f"The backends differ: {where}.", advice)


def chain_lengths(results: Results) -> str:
    """Say how long the chains are that run their full length, as unique states depend on that."""
    chains = with_columns(results.chains.dropna(subset="ess"))
    lengths = chains.groupby("column").iterations.agg(["min", "max"]).loc[in_order(chains.column)]
    if chains.iterations.nunique() == 1:
        text = f"A chain has {chains.iterations.iloc[0]:,} iterations."
    elif (lengths["min"] < lengths["max"]).any():
        text = "The chains' lengths depend on the sampler."
    else:
        parts = [f"{length:,} at {heading(column)}" for column, length in lengths["max"].items()]
        text = f"A chain's iterations are {listed(parts, '; ')}."
    return text + f" The first {results.study.burn_in:.0%} are left out." * bool(results.study.burn_in)
