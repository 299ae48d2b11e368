"""One study's results, read from its files as they are needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mtmlib.study.data_sets import read_data_set
from mtmlib.study.parquet import read_frame

CHAIN_COLUMNS = [
    *("study", "setting", "replicate", "sampler", "weight", "trials", "at_n_hat", "backend", "iterations"),
    *("evaluations", "seconds", "setup_seconds", "H", "T_H", "acceptance_rate", "unique_states", "ess"),
]
TRIAL_COLUMNS = ["study", "setting", "replicate", "n_hat", "t1", "t2", "s0"]


@dataclass
class Results:
    folder: Path
    seed: int
    stand_ins: Sequence[str]
    data_files: Sequence[str]
    trial_files: Sequence[str]
    chain_files: Sequence[str]

    @cached_property
    def _batches(self) -> pd.DataFrame:
        return _join(self.chain_files, [*CHAIN_COLUMNS, "timed", "twin"])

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
        return _join(self.trial_files, TRIAL_COLUMNS)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return read_frame(self.folder / "summary.parquet")

    @property
    def settings(self) -> list[str]:
        return list(self.chains.setting.unique())

    def label(self, setting: str) -> str:
        return f"{setting} (simulated stand-in)" if setting in self.stand_ins else setting

    def data(self, setting: str) -> dict[str, Any]:
        """Return the setting's first data set."""
        return read_data_set(next(path for path in self.data_files if Path(path).parent.name == setting), 0)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {path.stem: pd.read_csv(path) for path in sorted(self.folder.glob("tables/*.csv"))}


def _join(files: Sequence[str], columns: list[str]) -> pd.DataFrame:
    frames = [frame for frame in map(read_frame, files) if len(frame)]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)
