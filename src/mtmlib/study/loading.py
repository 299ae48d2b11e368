"""Open a finished study, and run any of its chains again."""

import logging
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from mtmlib.errors import InputError
from mtmlib.io.parquet import read_frame
from mtmlib.samplers.chain import Chain
from mtmlib.study import provenance
from mtmlib.study.stages.chains import measure, new_chain
from mtmlib.study.stages.plan import CHAINS, JobPlan
from mtmlib.study.stages.simulate import data_set
from mtmlib.study.stages.task import Task

logger = logging.getLogger(__name__)
_NAMES = ("study", "setting", "replicate", "sampler", "weight", "trials", "at_n_hat")
"""The columns that say which chain a row is. A sweep adds `variant`."""
_MEASURES = ("iterations", "evaluations", "acceptance_rate", "unique_states", "mean_log_posterior")
"""What a replayed chain is checked by, up to rounding. Only the batches hold the last, which tells most."""
_UNCHANGED = (
    "The code and the data are as they were. So the row or config.yaml has been changed, or Python imported "
    "your file before an edit, or your code draws random numbers from elsewhere than `rng`."
)


@dataclass(frozen=True, eq=False)
class StudyResults:
    """What `load_study` returns."""

    folder: Path
    chains: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame = field(repr=False)
    provenance: dict[str, Any] | None = field(repr=False)

    def replay(self, row: Any) -> Chain:
        """Draw a row's data set and run its chain again.

        Parameters
        ----------
        row : Series
            A row of `chains`, such as `study.chains.iloc[7]`.

        Returns
        -------
        Chain
            The finished chain, with its `model`. It has been checked against the stored one.

        Raises
        ------
        InputError
            If the chain comes out differently. The message names the code or data that has changed.
        """
        stored = _as_dict(row)
        if self.provenance is None or not (self.folder / "config.yaml").is_file():
            raise InputError(
                f"{self.folder} has no config.yaml and provenance.json, so its chains cannot be run again. "
                "Releases up to 0.2 wrote neither. Run the study's target again, with its config."
            )
        if stored["study"] != self.provenance["study"]:
            raise InputError(f"This row is of the study {stored['study']}, and not of {self.folder}.")
        with _beside(self.folder, [name for run in self.provenance["runs"] for name in run["files"]]):
            plan = JobPlan(yaml.safe_load((self.folder / "config.yaml").read_text(encoding="utf-8")))
            variant = stored.get("variant", stored["setting"])
            job = plan.job_of(stored["study"], variant, stored["replicate"], stored["sampler"])
            chain, found = _run_again(Task.read(plan.batch_task("chains", job)), stored)
            digest = plan.batch_digest("chains", job)
        batch = Path(CHAINS.format(**job._asdict())).relative_to(Path("results", job.study)).as_posix()
        made = next((run for run in self.provenance["runs"] if batch in run["batches"]), None)
        changes = provenance.changes_since(made, digest) if made else []
        _require_same(_row_of(self.folder / batch, stored) | stored, found, changes)
        return chain


def load_study(folder: str | Path) -> StudyResults:
    """Read the results of a study, written by this release or any earlier one.

    Parameters
    ----------
    folder
        The study's folder, such as "results/bvs".

    Returns
    -------
    StudyResults
        It has the data frames `chains` and `summary`, and the dictionary `provenance`, which is None for
        releases up to 0.2. Its method `replay(row)` returns the finished `Chain` of a row of `chains`.

    Examples
    --------
    >>> study = load_study("results/scaling")
    Traceback (most recent call last):
    mtmlib.errors.InputError: results/scaling holds no finished study: it has no chains.parquet.

    After `mtm study scaling --cores all --configfile config/scaling.yaml`:

    >>> study = load_study("results/scaling")  # doctest: +SKIP
    >>> row = study.chains.iloc[7]  # doctest: +SKIP
    >>> study.replay(row).hit == row.H  # doctest: +SKIP
    True
    """
    path = Path(folder).absolute()
    for name in ("chains.parquet", "summary.parquet"):
        if not (path / name).is_file():
            inside = [str(Path(folder, found.parent.name)) for found in sorted(path.glob(f"*/{name}"))]
            advice = f" Name one of: {', '.join(inside)}." if inside else ""
            raise InputError(f"{folder} holds no finished study: it has no {name}.{advice}")
    chains, summary = read_frame(path / "chains.parquet"), read_frame(path / "summary.parquet")
    return StudyResults(path, chains, summary, provenance.read(path / "provenance.json"))


def _as_dict(row: Any) -> dict[str, Any]:
    row = row._asdict() if hasattr(row, "_fields") else row
    if not isinstance(row, pd.Series | Mapping) or any(name not in row for name in (*_NAMES, "iterations")):
        raise InputError("`replay` takes one whole row of `chains`, such as study.chains.iloc[7].")
    return {name: None if pd.isna(value) is True else value for name, value in row.items()}


@contextmanager
def _beside(folder: Path, users_files: list[str]) -> Iterator[None]:
    """Work where the study did: in the nearest folder above it with the user's files, or else in this one."""
    homes = (home for home in folder.parents if any((home / name).is_file() for name in users_files))
    home = next(homes, Path.cwd()).resolve()
    for name, module in list(sys.modules.items()):  # Another study's module may have the same name.
        file = f"{name.replace('.', '/')}.py"
        is_here = file in users_files and (home / file).is_file()
        if is_here and (home / file).resolve() != Path(module.__file__ or "").resolve():
            del sys.modules[name]
    sys.path.insert(0, str(home))
    try:
        with chdir(home):
            yield
    finally:
        sys.path.remove(str(home))


def _run_again(task: Task, stored: dict[str, Any]) -> tuple[Chain, dict[str, Any]]:
    setting, replicate = task.setting[1], int(stored["replicate"])
    runs = {run[:4]: run for run in task.runs(int(stored["trials"] or 1))}
    if not (run := runs.get(tuple(stored[name] for name in _NAMES[3:]))):
        raise InputError(f"The study {task.name} has no chain with this row's weight and N.")
    data = data_set(task, 0 if setting.one_data_set else replicate)
    problem = setting.problem({name: np.asarray(array) for name, array in data.items()})
    # Every backend makes the same chain, and this machine may have no GPU.
    backend = "numpy" if stored.get("backend") == "numpy" else "auto"
    chain = new_chain(task, problem, replicate, run, backend).advance(run.iterations)
    return chain, measure(task, problem, chain)


def _row_of(batch: Path, stored: dict[str, Any]) -> dict[str, Any]:
    """Find the chain's fuller row in its batch, if that has been kept."""
    rows = map(_as_dict, read_frame(batch).to_dict("records") if batch.is_file() else ())
    return next((row for row in rows if all(row[name] == stored[name] for name in _NAMES[2:])), {})


def _require_same(stored: dict[str, Any], found: dict[str, Any], changes: list[str]) -> None:
    since = f"Since it was made, {' and '.join(changes)} changed."
    for name in (name for name in _MEASURES if name in stored):
        if not math.isclose(stored[name], found[name], rel_tol=1e-9, abs_tol=1e-7):
            cause = (
                f"{since} Go back to what provenance.json names, or run the study again."
                if changes
                else _UNCHANGED
            )
            raise InputError(
                f"This is not the stored chain: its {name} is {found[name]}, not {stored[name]}. {cause}"
            )
    if changes:
        logger.warning("The chain agrees with the stored one. %s", since)
