"""Spatial clustering of a user's measurements."""

from __future__ import annotations

from typing import Any

from mtmlib.errors import InputError, one_of
from mtmlib.fit.options import Codes, Column, File, Transform
from mtmlib.fit.registry import Outputs
lazy from mtmlib.fit.output.result import Fit
lazy from mtmlib.fit.pipeline import run_fit
lazy from mtmlib.fit.remedies.transforms import SCALES
lazy from mtmlib.fit.spatial.data import read_data
lazy from mtmlib.fit.spatial.problem import SpatialProblem

OUTPUTS = Outputs(
    title="Spatial clusters",
    tables={
        "regions": (
            "Clusters of the best partition",
            "The mean is the posterior mean, given this partition.",
        ),
        "clusters": ("Clusters", "Clusters are numbered from the largest."),
    },
    variable=("cut", "edge"),
    figure="mtmlib.fit.spatial.figure:map_figure",
)


def fit_spatial(
    data: File,
    x: Column,
    y: Column,
    response: Column,
    *,
    coordinates: str = "auto",
    missing: Codes = (),
    transform: Transform = None,
    **options: Any,
) -> Fit:
    """Divide locations into connected clusters, each with its own mean response.

    Parameters
    ----------
    data
        A table (CSV, TSV, gzip, Parquet or xlsx). In Python, also a data frame, or a matrix, whose columns
        are named x0, x1 and so on.
    x
        The column of the first coordinate, or of longitude.
    y
        The column of the second coordinate, or of latitude.
    response
        The column of what was measured.
    coordinates
        How distances are measured: degrees, planar (x and y share a unit), scaled (each is standardised),
        or auto, which is degrees if the columns' names say so and otherwise scaled.
    missing
        Further codes for a missing value, such as -999. One written as age=99 holds in that column alone.
    transform
        Fit the response's rank-normal scores, or its logarithm. The means are then on that scale.
    **options
        The options of every fit: see `fit_regression`.

    Returns
    -------
    Fit
        Its `table` has each row's cluster in the best partition, and its posterior mean response.

    Examples
    --------
    >>> line = [(at, 0, 10 * (at >= 20) + at % 2 / 10) for at in range(40)]
    >>> fit_spatial(line, "x0", "x1", "x2", quiet=True).tables["regions"]["size"].tolist()
    [20, 20]
    """
    one_of("kind of coordinates", coordinates, ("auto", "degrees", "planar", "scaled"))
    if transform is not None:
        one_of("transform", transform, tuple(SCALES))
    if not all(isinstance(name, str) for name in (x, y, response)) or len({x, y, response}) < 3:
        raise InputError("x, y and response must be the names of three different columns.")
    return run_fit(
        "spatial",
        lambda: SpatialProblem(read_data(data, x, y, response, coordinates, missing, transform)),
        [data],
        options,
    )
