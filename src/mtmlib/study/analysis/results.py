"""One study's results, read from its files as they are needed, and the words for what they hold."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mtmlib.io.parquet import read_frame
from mtmlib.study.analysis.markup import as_plain, written
from mtmlib.study.analysis.metrics import PAPER_SAMPLERS, heading, trials_of, with_columns
from mtmlib.study.analysis.summary import summarise
from mtmlib.study.data_sets import read_data_set

CHAIN_COLUMNS = [
    *("study", "setting", "replicate", "sampler", "weight", "trials", "at_n_hat", "backend", "iterations"),
    *("evaluations", "seconds", "setup_seconds", "H", "T_H", "acceptance_rate", "unique_states", "ess"),
]
TRIAL_COLUMNS = ["study", "setting", "replicate", "n_hat", "t1", "t2", "s0"]
NOT_THE_PAPERS = ("extensions", "custom")
SYMBOLS = {"n": "n", "p": "p", "g": "g", "kappa": "κ", "psi": "ψ", "snr": "SNR", "alpha": "α", "blocks": "K"}
SYMBOLS |= {"sigma": "σ_β", "max_size": "s_max", "within": "a", "between": "b"}
"""The keys of settings in the paper's notation."""


@dataclass
class Results:
    """In every frame here, the column `setting` holds a key of `variants`."""

    folder: Path
    files: Mapping[str, Sequence[str]]
    seed: int
    study: Any
    """The study's checked config. Its class imports this module, and so cannot be named here."""
    variants: Mapping[str, Any]
    setting_labels: Mapping[str, str]
    with_swept_columns: Callable[[pd.DataFrame], pd.DataFrame]
    """Gives a frame the columns that it has in a file."""

    def of_settings(self, names: Iterable[str]) -> Results:
        return replace(self, variants={name: self.variants[name] for name in names})

    def _join(self, stage: str, columns: list[str]) -> pd.DataFrame:
        paths = [path for path in self.files[stage] if Path(path).parent.name in self.variants]
        frames = [frame for frame in map(read_frame, paths) if len(frame)]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)

    @cached_property
    def _batches(self) -> pd.DataFrame:
        return self._join("chains", [*CHAIN_COLUMNS, "timed", "twin"])

    @cached_property
    def chains(self) -> pd.DataFrame:
        """A row for each chain, with the traces and whatever else its study kept."""
        return self._batches.loc[~self._batches.twin.astype(bool)].reset_index(drop=True)

    @cached_property
    def timed(self) -> pd.DataFrame:
        """The chains that ran on both CPU backends, once for each."""
        return self._batches.loc[self._batches.timed.astype(bool)]

    @cached_property
    def trials(self) -> pd.DataFrame:
        return self._join("trials", TRIAL_COLUMNS)

    @cached_property
    def is_ranked(self) -> bool:
        return self.has_other_samplers or self.study.experiment in NOT_THE_PAPERS

    @cached_property
    def metrics(self) -> list[str]:
        """The study's measures, and those by which its samplers are ranked."""
        return list(
            dict.fromkeys([*self.study.metrics, *("ess_per_second", "ess_per_million") * self.is_ranked])
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        cells = read_frame(self.folder / "summary.parquet")
        if "too_noisy" not in cells:  # An earlier release wrote it.
            return summarise(self.chains, self.trials, self.metrics)
        cells = cells.assign(setting=cells.get("variant", cells.setting))
        return cells[cells.setting.isin(self.variants)]

    @property
    def settings(self) -> list[str]:
        return list(self.variants)

    @cached_property
    def has_other_samplers(self) -> bool:
        return not self.chains.sampler.isin(PAPER_SAMPLERS).all()

    def cells(self, metrics: Sequence[str]) -> pd.DataFrame:
        """Return the summary's cells of these measures, in their order and then in the config's."""
        cells = self.summary[self.summary.metric.isin(metrics)]
        order = {"metric": list(metrics), "setting": self.settings}
        return self.labelled(cells.sort_values(list(order), key=lambda on: on.map(order[on.name].index)))

    def symbol(self, key: str) -> str:
        """Write a setting's key. A user's options keep their names, as they may mean anything."""
        name = key.rpartition(".")[2]
        is_known = name in SYMBOLS and (self.study.experiment != "custom" or key == "psi")
        return f"⟦{SYMBOLS[name]}⟧" if is_known else key.removeprefix("options.")

    def equation(self, key: str, value: Any) -> str:
        text = f"{self.symbol(key)} = {written(value, 12)}"
        return f"⟦{as_plain(text)}⟧" if text[0] == "⟦" and type(value) in (int, float) else text

    def label(self, setting: str, without: Collection[str] = ()) -> str:
        """Name a setting for a reader, with its values of the sweep's keys."""
        variant = self.variants[setting]
        swept = [self.equation(key, value) for key, value in variant.values.items() if key not in without]
        return ", ".join([_told_apart(self.setting_labels, variant.base), *swept])

    def sampler(self, name: str) -> str:
        if name in self.study.sampler_labels:
            return _told_apart(self.study.sampler_labels, name)
        return re.sub(r"^(mh|mtm|lbmh|mtit)(?=\+|$)", lambda found: found[0].upper(), name)

    def labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add each row's `column` in the paper's layout, and its `series`, which has one colour in figures.

        MTM and LBMH share a series for each weight, as their columns differ. No other samplers do.
        """
        shared = [self.sampler(name) for name in ("mtm", "lbmh") if (self.chains.sampler == name).any()]
        prefix = " or ".join(shared) if self.has_other_samplers else ""
        samplers = (prefix if name in ("mtm", "lbmh") else self.sampler(name) for name in rows.sampler)
        series = [
            ", ".join(filter(None, parts)) for parts in zip(samplers, rows.weight.fillna(""), strict=True)
        ]
        return with_columns(rows).assign(series=series)

    def full_names(self, rows: pd.DataFrame) -> pd.Series:
        """Name each labelled row's sampler with its weight and N, such as "MTM, sqrt, N = 10"."""
        sizes = (", " + rows.column.map(heading)).where(rows.column.map(trials_of) != "", "")
        return rows.sampler.map(self.sampler) + (", " + rows.weight).fillna("") + sizes

    def data(self, setting: str) -> dict[str, Any]:
        """Return the setting's first data set."""
        folder = self.variants[setting].data_name
        return read_data_set(next(path for path in self.files["data"] if Path(path).parent.name == folder), 0)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """A row for each setting, and a column for each parameter that any has."""
        rows = {}
        for name, variant in self.variants.items():
            values = variant.setting.parameters(self.data(name))
            values |= {f"options.{key}": value for key, value in values.pop("options", {}).items()}
            values |= {"psi": variant.psi} if (self.trials.setting == name).any() else {}
            rows[name] = {key: value for key, value in values.items() if value != []}
        return pd.DataFrame(list(rows.values()), index=self.settings, dtype=object)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {path.stem: pd.read_csv(path) for path in sorted(self.folder.glob("tables/*.csv"))}


def _told_apart(labels: Mapping[str, str], name: str) -> str:
    """Rows are grouped by their labels, so two that are the same get their names added."""
    return labels[name] if list(labels.values()).count(labels[name]) == 1 else f"{labels[name]} ({name})"
