"""The labelled result of a fit, in memory and read back from its folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.fit.archives import open_archive, write_archive
from mtmlib.fit.draws import Draws
from mtmlib.fit.messages import printable

DRAWS = "draws.npz"
_VARIABLES = {
    "regression": ("included", "variable"),
    "network": ("cluster", "node"),
    "spatial": ("cut", "edge"),
    "dag": ("order", "place"),
}


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What `fit_regression`, `fit_network`, `fit_spatial`, `fit_dag` and `load_fit` return."""

    tables: dict[str, pd.DataFrame]
    """One for each CSV file that a fit writes, under the file's name."""
    summary: dict[str, Any]
    """What summary.json holds."""
    _draws: Draws = field()
    _labels: list[str] = field()

    @property
    def table(self) -> pd.DataFrame:
        """The main output: inclusion probabilities, clusters or edges."""
        return next(iter(self.tables.values()))

    @property
    def converged(self) -> bool:
        return self.summary["converged"]

    def predict(self, data: Any, *, phenotypes: Any = None) -> pd.Series:
        """Return a regression's posterior mean response for each row of a table, or sample of a .bed."""
        if self.summary["model"] != "regression":
            raise InputError(f"Only a regression predicts, and this is a {self.summary['model']} fit.")
        from mtmlib.fit.regression.prediction import predict

        return predict(self.tables, data, phenotypes)

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's xarray.DataTree. Weighted draws are resampled to equal weights."""
        try:
            from arviz_base import from_dict
        except ImportError:
            raise InputError("to_arviz needs ArviZ: pip install 'arviz-stats[xarray]'.") from None
        draws, (name, axis) = self._draws, _VARIABLES[self.summary["model"]]
        picks = np.arange(len(draws.states))[:, None], _resampled(draws.log_weights)
        states = draws.unpack(draws.states[picks])
        if name == "cluster":
            states = states + 1
        groups = {"posterior": {name: states}, "sample_stats": {"lp": draws.log_posterior[picks]}}
        if name == "order":  # each column's place is a number that can be averaged; a place's column is not
            groups["posterior"], name, axis = {"place": np.argsort(states) + 1}, "place", "column"
        return from_dict(groups, coords={axis: self._labels}, dims={name: [axis]})

    def __repr__(self) -> str:
        run, rows = self.summary["run"], 12
        shown = self.table.head(rows).map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
        lines = [shown.to_string(index=False, float_format="{:.4g}".format)] if len(shown) else []
        if len(self.table) > rows:
            lines.append(f"... and {len(self.table) - rows:,} more rows")
        verdict = "Converged" if self.converged else "NOT CONVERGED"
        return "\n".join(
            [
                *lines,
                printable(self.summary["findings"]),
                f"{verdict}: R-hat {self.summary['max_rhat']:.3f}, effective sample size "
                f"{int(self.summary['min_ess']):,}, from {run['chains']} × {run['iterations']:,} iterations.",
            ]
        )


def _resampled(log_weights: np.ndarray) -> np.ndarray:
    """Resample each chain systematically: that keeps the order, and with equal weights every draw."""
    count = log_weights.shape[1]
    running = np.cumsum(np.exp(log_weights - log_weights.max(axis=1, keepdims=True)), axis=1)
    points = (np.arange(count) + generator(0, "resampling").random()) / count
    return np.array([np.searchsorted(chain, points * chain[-1]) for chain in running])


def save_draws(fit: Fit, folder: Path) -> None:
    # The tables go in too: a CSV file's text has been changed so that spreadsheets do not run it.
    tables = {name: table.to_dict("list") for name, table in fit.tables.items()}
    header = {"summary": fit.summary, "labels": fit._labels, "tables": tables}
    write_archive(folder / DRAWS, header, fit._draws, compress=True)


def load_fit(folder: str | Path) -> Fit:
    """Read the result that a fit wrote to its `out` folder."""
    path = Path(folder) / DRAWS
    if not path.is_file():
        raise InputError(
            f"{folder} holds no finished fit: it has no {DRAWS}. Give the folder that `mtm fit` wrote; "
            "finish an interrupted run with --resume."
        )
    with open_archive(path, "Run the fit again.") as (header, draws, _):
        tables = {name: pd.DataFrame(columns) for name, columns in header["tables"].items()}
        return Fit(tables, header["summary"], draws, header["labels"])
