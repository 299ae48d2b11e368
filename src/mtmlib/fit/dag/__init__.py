"""Structure learning on a user's table, by sampling graphs among its columns."""

from __future__ import annotations

from typing import Any

from mtmlib.errors import one_of
from mtmlib.fit.options import Codes, File, Names
from mtmlib.fit.registry import Outputs
lazy from mtmlib.fit.dag.data import read_data
lazy from mtmlib.fit.dag.problem import DagProblem
lazy from mtmlib.fit.output.result import Fit
lazy from mtmlib.fit.pipeline import run_fit

OUTPUTS = Outputs(
    title="Directed acyclic graph",
    tables={
        "skeleton": (
            "Pairs of columns that are joined",
            "The probability is that of an edge in either direction. Of that, 'forward' is the part in which "
            "the data tell that it runs from source to target, and 'backward' the other way. An edge is "
            "undirected unless 'forward' is at least nine tenths of its probability.",
        ),
        "edges": ("Edges", "An edge that is not listed was in none of the graphs drawn."),
    },
    # A column's place in the order is a number that can be averaged, and the column in a place is not.
    variable=("place", "column"),
    figure="mtmlib.fit.dag.figure:graph_figure",
    values=lambda orders: orders.argsort() + 1,
)


def fit_dag(
    data: File, *, exclude: Names = (), score: str = "auto", missing: Codes = (), **options: Any
) -> Fit:
    """Learn a directed acyclic graph among a table's columns.

    Parameters
    ----------
    data
        A table (CSV, TSV, gzip, Parquet or xlsx). In Python, also a data frame or a matrix.
    exclude
        Columns to leave out.
    score
        With equal-variance, all columns have the same error variance. That directs every edge, but the result
        depends on the columns' relative scale. With bge, no result depends on units, and an edge whose
        direction the data cannot tell is reported as undirected. With auto, the score is equal-variance
        if the data are consistent with it, and else bge.
    missing
        Further codes for a missing value, such as -999. One written as age=99 holds in that column alone.
    **options
        The options of every fit: see `fit_regression`.

    Returns
    -------
    Fit
        Its `table` has the probability of each directed edge, and `tables["skeleton"]` that of each pair.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).normal(size=(500, 3)).cumsum(axis=1)
    >>> sorted(fit_dag(x, quiet=True).table[["source", "target"]][:2].to_numpy().tolist())
    [['x0', 'x1'], ['x1', 'x2']]
    >>> fit_dag(x * [1, 10, 1], quiet=True).tables["skeleton"]["undirected"][:2].tolist()
    [True, True]
    """
    one_of("score", score, ("auto", "equal-variance", "bge"))
    return run_fit("dag", lambda: DagProblem(read_data(data, exclude, missing), score), [data], options)
