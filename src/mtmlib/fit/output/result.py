"""The labelled result of a fit, in memory and read back from its folder."""

from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.fit.messages import printable
from mtmlib.fit.output.archives import open_archive, write_archive
from mtmlib.fit.registry import outputs_of
from mtmlib.fit.run.draws import Draws
lazy from mtmlib.fit.output.display import cell, draw, embedded
lazy from mtmlib.io.tables.layout import unique_names
lazy from mtmlib.report.page import render_page

DRAWS = "draws.npz"
_ARRAY_PREFIX = "result_"
_ROWS_SHOWN = 12  # A printed fit then takes one screen.


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """The result of a fit, as every `fit_*` function and `load_fit` return it.

    Attributes
    ----------
    tables
        A data frame for each CSV file that a fit writes, under the file's name.
    summary
        What summary.json holds: the findings, warnings, convergence checks and settings.
    """

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    _draws: Draws
    _labels: list[str]
    _arrays: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """The main output: inclusion probabilities, clusters or edges."""
        return next(iter(self.tables.values()))

    @property
    def converged(self) -> bool:
        return self.summary["converged"]

    @property
    def failed_checks(self) -> list[str]:
        """The checks of the model that failed, by name. The summary's `model_checks` has the details."""
        return [one["name"] for one in self.summary.get("model_checks", ()) if one["passed"] is False]

    def predict(
        self, data: Any, *, phenotypes: Any = None, missing: Any = None, interval: bool | float = False
    ) -> Any:
        """Predict the response of new rows from a regression.

        Parameters
        ----------
        data
            A table, a data frame, a matrix or a PLINK .bed file, with the columns that were fitted.
        phenotypes
            With a .bed file: a table of sample IDs and the fit's covariates.
        missing
            Further codes for a missing value. By default they are those that the fit was given.
        interval
            True for a 95% prediction interval, or the interval's probability, such as 0.8.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The posterior mean response of each row or sample; NaN where a needed value is missing. With
            `interval`, a frame with the columns prediction, lower and upper. For a binomial fit, the mean
            is the probability of a 1, and the interval is for that probability. Under a transform, it is the
            median, in the response's own units. A row is taken to be unrelated to those that were fitted,
            of a new group, and far from them in time. `attrs["predicts"]` says which of these apply.
        """
        if (predict := outputs_of(self.summary["model"]).predict) is None:
            raise InputError(f"Only a regression predicts, and this is a {self.summary['model']} fit.")
        if isinstance(interval, bool | np.bool_):
            level = 0.95 if interval else None
        elif isinstance(interval, float | np.floating) and 0 < interval < 1:
            level = float(interval)
        else:
            raise InputError(f"An interval's level must be between 0 and 1, such as 0.9, not {interval!r}.")
        return resolve_name(predict)(
            self.tables, self.summary, self._arrays, data, phenotypes, missing, level
        )

    def plot(self) -> Any:
        """Return the figure of the report, as a Matplotlib `Figure`.

        A notebook shows it, and its `savefig` writes it. It is not one of pyplot's figures.
        """
        return draw(self.summary["model"], self.tables, self._arrays)[0]

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's xarray.DataTree. Weighted draws are resampled to equal weights.

        ArviZ plots at most 40 panels by default, so choose among more with its `coords`. A regression's
        dimension is called "candidate". ArviZ before 1.0 takes `arviz.from_datatree(draws)` instead.

        Examples
        --------
        >>> draws = load_fit("mtm-regression").to_arviz()  # doctest: +SKIP
        >>> arviz.plot_trace(draws, coords={"candidate": ["bmi", "bp"]})  # doctest: +SKIP
        """
        try:
            from arviz_base import from_dict
        except ImportError:
            raise InputError("to_arviz needs ArviZ: pip install 'arviz-stats[xarray]'.") from None
        draws, outputs = self._draws, outputs_of(self.summary["model"])
        picks = np.arange(len(draws.states))[:, None], _resampled(draws.log_weights)
        values, (name, axis) = outputs.values(draws.unpack(draws.states[picks])), outputs.variable
        # ArviZ subtracts draws from each other, which NumPy refuses for booleans and gets wrong for bytes.
        values = values.astype(np.int8 if values.dtype == bool else np.result_type(values.dtype, np.int16))
        groups = {"posterior": {name: values}, "sample_stats": {"lp": draws.log_posterior[picks]}}
        # ArviZ reserves the dimension "variable", so that name is a second index of the draws' array.
        dimension = "candidate" if axis == "variable" else axis
        labels = unique_names(self._labels, "The draws")
        tree = from_dict(groups, coords={dimension: labels}, dims={name: [dimension]})
        if dimension != axis:
            posterior = tree["posterior"].to_dataset().assign_coords({axis: (dimension, labels)})
            tree["posterior"] = posterior.set_xindex(axis)
        return tree

    def __repr__(self) -> str:
        rows = _ROWS_SHOWN
        shown = self.table.head(rows).map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
        lines = [shown.to_string(index=False, float_format="{:.4g}".format)] if len(shown) else []
        if len(self.table) > rows:
            lines.append(f"... and {len(self.table) - rows:,} more rows")
        return "\n".join(
            [
                *lines,
                printable(self.summary["findings"]),
                self._verdict(),
                *[f"MODEL CHECKS FAILED: {', '.join(self.failed_checks)}."] * bool(self.failed_checks),
            ]
        )

    def _repr_html_(self) -> str:
        model = self.summary["model"]
        try:
            figure, caption = draw(model, self.tables, self._arrays)
            picture = embedded(figure)
        except InputError as error:
            picture, caption = "", str(error)
        shown = {"title": outputs_of(model).title, "verdict": self._verdict(), "rows": _ROWS_SHOWN}
        return render_page(
            "fit/output/notebook.html.j2", {"cell": cell}, fit=self, picture=picture, caption=caption, **shown
        )

    def _verdict(self) -> str:
        summary, run = self.summary, self.summary["run"]
        return (
            f"{'Converged' if self.converged else 'NOT CONVERGED'}: R-hat {summary['max_rhat']:.3f}, "
            f"effective sample size {int(summary['min_ess']):,}, from {run['chains']} × "
            f"{run['iterations']:,} iterations."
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
    arrays = {_ARRAY_PREFIX + name: array for name, array in fit._arrays.items()}
    write_archive(folder / DRAWS, header, fit._draws, compress=True, **arrays)


def load_fit(folder: str | Path) -> Fit:
    """Read the result that a fit wrote, with this release or any earlier one.

    Parameters
    ----------
    folder
        The folder that was given as `out`.

    Returns
    -------
    Fit
        The same result that the fit returned.

    Examples
    --------
    >>> from mtmlib import fit_regression
    >>> x = np.random.default_rng(0).normal(size=(50, 3))
    >>> fit = fit_regression(x, "x0", out="my-fit", quiet=True)
    >>> load_fit("my-fit").summary == fit.summary
    True
    """
    path = Path(folder) / DRAWS
    if not path.is_file():
        raise InputError(
            f"{folder} holds no finished fit: it has no {DRAWS}. Give the folder that `mtm fit` wrote; "
            "finish an interrupted run with --resume."
        )
    with open_archive(path, "Run the fit again.") as (header, draws, stored):
        tables = {name: pd.DataFrame(columns) for name, columns in header["tables"].items()}
        arrays = {
            name.removeprefix(_ARRAY_PREFIX): stored[name]
            for name in stored
            if name.startswith(_ARRAY_PREFIX)
        }
        return Fit(tables, header["summary"], draws, header["labels"], arrays)
