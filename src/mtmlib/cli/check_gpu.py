"""`mtm check-gpu`: check that CuPy makes the same chains as the processor, and time both."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from typer import echo

from mtmlib import LBMH, MH, MTM, BlockModel, Chain, Gaussian, SpatialClustering, VariableSelection
from mtmlib.backends.arrays import gpu
from mtmlib.models.base import Model

_ITERATIONS = 40
_ROW = "{:<11} {:<15} {:>8} {:>10} {:>10}  {}"


def check_gpu(size: int, trials: list[int]) -> bool:
    """Print a row for each model and sampler. Return whether every chain was the same on both backends."""
    gpu()
    echo(_ROW.format("model", "sampler", "moves", "numba, ms", "cupy, ms", "same chain"))
    samplers = {"MH": MH(), **{f"MTM, N = {count}": MTM(count) for count in trials}, "LBMH": LBMH()}
    agreements = []
    for name, model, start in _problems(size):
        for label, sampler in samplers.items():
            if model.moves or label != "LBMH":
                chains = [Chain(model, sampler, start, backend=on).advance(2) for on in ("numba", "cupy")]
                times = [f"{_milliseconds(chain):.3g}" for chain in chains]
                agreements.append(same := _are_the_same(*chains))
                echo(_ROW.format(name, label, len(chains[0].accepted), *times, "yes" if same else "NO"))
    echo("Times are for one iteration. Backend auto makes the same comparison before it takes a GPU.")
    if not all(agreements):
        echo("CuPy made other chains than the processor. Use backend numba on this machine.", err=True)
    return all(agreements)


def _problems(size: int) -> Iterator[tuple[str, Model, Any]]:
    """Yield a problem for each model that computes on a GPU, with a start from which chains move."""
    rng = np.random.default_rng(0)
    design = rng.standard_normal((200, size))
    response = design[:, :3].sum(axis=1) + rng.standard_normal(200)
    yield "regression", VariableSelection(design, response, g=1, kappa=0.2), np.arange(size) < 5
    edges = np.argwhere(np.triu(rng.random((size, size)) < 10 / size, 1))
    yield "network", BlockModel(edges, size, 2), np.arange(size) % 2
    line = np.column_stack([np.arange(size - 1), np.arange(1, size)])
    yield "spatial", SpatialClustering(rng.standard_normal(size), line), np.arange(size - 1) % 2 == 0
    yield "gaussian", Gaussian(10), np.ones(10)


def _milliseconds(chain: Chain) -> float:
    warm_up = chain.seconds
    return 1e3 * (chain.advance(_ITERATIONS).seconds - warm_up) / _ITERATIONS


def _are_the_same(here: Chain, there: Chain) -> bool:
    return (
        np.array_equal(here.accepted["iteration"], there.accepted["iteration"])
        and np.allclose(here.state, there.state, rtol=0, atol=1e-8)
        and np.allclose(here.log_posterior(), there.log_posterior(), rtol=0, atol=1e-6)
    )
