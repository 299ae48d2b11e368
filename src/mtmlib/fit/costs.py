"""What the moves of each model cost, in the rough nanoseconds of `mtmlib.fit.run.work`.

These formulas decide when a run stops, and how a proposal shares its time among kinds of move. None affects
a posterior. The keywords of each are its coefficients, which `python -m benchmarks.costs` fits again.
"""

from typing import Any

import numpy as np

from mtmlib.fit.run.work import Costs
from mtmlib.models.base import State

_NEWTON_STEPS = 4  # A logistic fit takes about this many, from a neighbour's fit.
_FITS_KEPT = 32  # A logistic chain keeps returning to about this many models, whose fits it has at hand.
_CACHED_COLUMNS, _CACHED_NODES = 1000, 20_000
"""Past these sizes, a proposal's tables, or a network or a map, leave the processor's cache."""


def _rows_read(model: Any) -> int:
    """An inner product of two columns is looked up if there is a Gram matrix, and else reads their rows."""
    return model.design.columns.shape[1] if model.design.gram is None else 0


def linear_flips(
    model: Any,
    size: float,
    *,
    trial: float = 10,
    move: float = 300,
    column: float = 10,
    column_member: float = 1 / 2,
    column_row: float = 1 / 9,
) -> Costs:
    """The paper's proposal in a model of this size: a move updates every column, so trials are cheap."""
    return Costs(trial, move + model.p * (column + column_member * size + column_row * _rows_read(model)))


def linear_swaps(
    model: Any,
    size: float,
    *,
    trial: float = 200,
    uncached: float = 250,
    member: float = 5,
    member_pair: float = 1 / 4,
    member_row: float = 1 / 6,
    move: float = 200,
    move_member: float = 20,
    move_member_pair: float = 4,
) -> Costs:
    """Flips and swaps that are drawn from tables."""
    drawing = trial + uncached * (model.p >= _CACHED_COLUMNS)
    scoring = size * (member + member_pair * size + member_row * _rows_read(model))
    return Costs(drawing + scoring, move + size * (move_member + move_member_pair * size))


def linear_jump(
    model: Any,
    size: float,
    *,
    jump: float = 200,
    pair: float = 4,
    triple: float = 1 / 6,
    pair_row: float = 1 / 12,
) -> float:
    """Scoring a jump, by a fit from scratch. Making it costs about twice as much."""
    return jump + size**2 * (pair + triple * size + pair_row * _rows_read(model))


def logistic_fit(
    model: Any,
    size: Any,
    *,
    step: float = 100,
    triple: float = 1 / 3,
    row: float = 2,
    row_term: float = 1 / 3,
    row_pair: float = 1 / 25,
) -> Any:
    """Fitting one model of this size by Newton's method."""
    terms = len(model.fixed) + size
    each_row = row + row_term * terms + row_pair * terms**2
    return _NEWTON_STEPS * (step + triple * terms**3 + len(model.signs) * each_row)


def logistic_moves(
    model: Any, size: float, approximate: bool, *, draw: float = 300, row: float = 0.5, row_term: float = 0.1
) -> Costs:
    """An `approximate` sampler scores its trials cheaply, and then one exactly."""
    exact = logistic_fit(model, size)
    if not approximate:
        return Costs(trial=draw + exact, move=draw, rebuild=_FITS_KEPT * exact)
    cheap = draw + len(model.signs) * (row + row_term * (len(model.fixed) + size))
    return Costs(trial=cheap, move=exact / _NEWTON_STEPS, iteration=exact, rebuild=_FITS_KEPT * exact)


def paper_blocks(
    model: Any,
    state: State | None,
    *,
    block: float = 25,
    corrected_block: float = 15,
    uncached: float = 400,
    move: float = 200,
    move_block: float = 40,
    move_edge: float = 10,
) -> Costs:
    trial = (block + corrected_block * model.degree_corrected) * model.blocks
    trial += uncached * (model.nodes > _CACHED_NODES)
    return Costs(trial, move + move_block * model.blocks + move_edge * model.degrees.mean())


def learnt_block_trials(
    model: Any,
    state: State,
    *,
    corrected: float = 0.7,
    node: float = 300,
    node_edge: float = 4,
    node_block: float = 38,
    node_edge_block: float = 0.4,
    uncached: float = 400,
    prior: float = 500,
    prior_pair: float = 35,
    split: float = 2500,
    split_edge: float = 70,
    split_block: float = 400,
) -> tuple[float, float, float]:
    """Trying a move of a node, of a hyperparameter, and of blocks."""
    width, degree = model.width(state), 2 * len(model.edges) / model.nodes
    pair = corrected if model.degree_corrected else 1.0  # the relative cost of scoring a pair of blocks
    of_node = node + node_edge * degree + (node_block * pair + node_edge_block * degree) * width
    return (
        of_node + uncached * (model.nodes > _CACHED_NODES),
        prior + prior_pair * pair * width**2,
        split + split_edge * degree + split_block * pair * width,
    )


def learnt_blocks(
    model: Any, state: State, *, move: float = 300, move_block: float = 100, move_edge: float = 10
) -> Costs:
    others = model.shares.hyperparameters, model.shares.blocks
    trial = np.dot([1 - sum(others), *others], learnt_block_trials(model, state))
    return Costs(float(trial), move + move_block * model.width(state) + move_edge * model.degrees.mean())


def spatial_cuts(
    model: Any,
    state: State,
    *,
    trial: float = 25,
    uncached: float = 45,
    move: float = 200,
    depth: float = 10,
    cut: float = 1,
) -> Costs:
    """A move climbs the tree, whose depth grows like the root of its size, and the list of cuts."""
    climbing = depth * len(state) ** 0.5
    return Costs(trial + uncached * (len(state) >= _CACHED_NODES), move + climbing + cut * state.sum())


def graph_edges(
    model: Any, state: State, *, trial: float = 30, node: float = 1.3, move: float = 200
) -> Costs:
    return Costs(trial + node * model.p, move)
