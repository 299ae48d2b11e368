"""After a long walk through likely and unlikely states, both fast forms still agree with `log_posterior`."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from small_models import ENUMERABLE, LARGER, NEAR_SINGULAR, example

from mtmlib import VariableSelection
from mtmlib.backends.jit.cache import compiled
from mtmlib.models import kernel as operations
from mtmlib.models.base import Target

START, APPLY, UNDO, SURVEY, KEY = range(5)
seeded = settings(max_examples=3, derandomize=True, database=None, deadline=None, phases=[Phase.generate])
seeds = st.lists(st.integers(0, 2**32), min_size=1, max_size=2)


def operate(kernel, command, move, moves, table):
    """Do what a compiled sampler may do to a model. A survey fills a row of the table by each route."""
    count = 0
    if command == START:
        operations.initialise(kernel)
    elif command == APPLY:
        operations.apply(kernel, move)
    elif command == UNDO:
        operations.undo(kernel, move)
    elif command == KEY:
        return 0, operations.key_after(kernel, move)
    else:
        count = operations.list_neighbours(kernel, moves)
        operations.log_ratios(kernel, moves[:count], table[0, :count])
        for i in range(count):
            table[1, i] = table[2, i] = operations.log_ratio(kernel, moves[i])
            table[3, i], table[4, i] = operations.log_proposals(kernel, moves[i])
        if operations.is_plain(kernel):
            operations.sweep(kernel, table[2, :count])
    return count, operations.fingerprint(kernel)


class Walker:
    """A position and a kernel that make the same moves."""

    def __init__(self, model, start):
        self.model, start = model, model.as_state(start)
        self.position, self.kernel = model.at(start), model.compiled(start, Target(start))
        self.room = np.zeros(model.most_moves, np.int64), np.zeros((5, model.most_moves))
        self.operate = compiled(operate, (self.kernel, 0, 0, *self.room))
        self.command(START)

    def command(self, command, move=0):
        return self.operate(self.kernel, command, int(move), *self.room)

    def walk(self, rng, steps):
        for _ in range(steps):
            moves = self.position.draw(rng.random(4))
            moves = moves[np.isfinite(self.position.log_ratios(moves))]
            for move in moves[1:]:  # as proposals that were rejected
                self.command(APPLY, move)
                self.command(UNDO, move)
            for move in moves[:1]:
                self.command(APPLY, move)
                self.position = self.position.apply(move)

    def assert_agrees(self, rng, tolerance):
        model, position = self.model, self.position
        count, fingerprint = self.command(SURVEY)
        moves, table = self.room[0][:count], self.room[1][:, :count]
        np.testing.assert_array_equal(self.kernel.state(), position.state)
        np.testing.assert_array_equal(moves, position.neighbours())
        assert fingerprint == model.fingerprint(position.state)

        batch = position.log_ratios(moves)
        for route in table[:3]:
            np.testing.assert_allclose(route, batch, rtol=tolerance, atol=tolerance)
        inside = np.isfinite(batch)
        proposals = np.array(position.log_proposals(moves) or np.zeros((2, count)))
        np.testing.assert_allclose(table[3:, inside], proposals[:, inside], atol=1e-12)

        here = model.log_posterior(position.state)
        assert math.isfinite(here)
        some = rng.permutation(count)[:16]
        plain = [model.log_posterior(destination(position, moves[i], inside[i])) - here for i in some]
        np.testing.assert_allclose(position.log_ratios(moves[some]), plain, rtol=tolerance, atol=tolerance)


def destination(position, move, in_support):
    """`apply` takes no move out of the support, so those are made here, as each model's docstring has it."""
    if in_support:
        return position.apply(move).state
    model, state = position.model, position.state.copy()
    high, low = divmod(move, len(state))
    if state.dtype == bool:
        state[[low, high - 1] if high else low] ^= True
    else:
        state[low] = (state[low] + high + 1) % model.blocks
    return state


def assert_walk_agrees(model, start, seed, tolerance=1e-6):
    rng, walker = np.random.default_rng(seed), Walker(model, start)
    for _ in range(5):
        walker.assert_agrees(rng, tolerance)
        walker.walk(rng, 40)
    walker.assert_agrees(rng, tolerance)


@pytest.mark.parametrize("name", ENUMERABLE | LARGER | NEAR_SINGULAR)
@seeded
@given(seed=seeds)
def test_walks(name, seed):
    model, start = example(name)
    model.prepare()
    # Inner products have 15 digits, and these walks reach inflation factors that take up to 11 of them.
    is_near_singular = name in ("bvs_wide", "bvs_borderline", "bvs_spectra")
    assert_walk_agrees(model, start, seed, 1e-3 if is_near_singular else 1e-6)


@pytest.mark.parametrize("name", ["bvs_strong", "bvs_full", "bvs_singular"])
@seeded
@given(seed=seeds)
def test_walks_without_a_gram_matrix(name, seed):
    model, start = (ENUMERABLE | LARGER)[name]()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mtmlib.models.bvs.design.GRAM_BYTES", 0)
        patch.setattr(
            "mtmlib.models.bvs.least_squares.residuals._ROW_CACHE_BYTES", 0
        )  # so that rows are given up, too
        model.prepare()
        assert_walk_agrees(model, start, seed)
    assert model.design.gram is None


def test_a_walk_on_a_block_model_too_large_for_shared_terms(monkeypatch):
    monkeypatch.setattr("mtmlib.models.sbm.batches._MOST_ENTRIES", 0)
    assert_walk_agrees(*example("sbm"), seed=0)


@pytest.mark.parametrize("name", ["bvs_at_s_max", "sbm_lone_nodes", "scm"])
def test_two_moves_have_one_key_just_if_they_lead_to_one_state(name):
    rng, walker, pairs = np.random.default_rng(0), Walker(*example(name)), set()
    for _ in range(150):
        moves = walker.position.neighbours()
        for move in moves[np.isfinite(walker.position.log_ratios(moves))]:
            pairs.add((walker.command(KEY, move)[1], walker.position.apply(move).state.tobytes()))
        walker.walk(rng, 1)
    keys, states = map(set, zip(*pairs, strict=True))
    assert len(keys) == len(states) == len(pairs) > 10


def correlated_regression(correlation):
    rng = np.random.default_rng(1)
    design = math.sqrt(1 - correlation) * rng.normal(size=(200, 60))
    design += math.sqrt(correlation) * np.repeat(rng.normal(size=(200, 15)), 4, axis=1)
    model = VariableSelection(design, design[:, :24:3].sum(axis=1) + rng.normal(size=200), max_size=40)
    model.prepare()
    return model, np.arange(60) < 25


def test_a_column_that_was_flipped_lately_is_flipped_again_without_the_gram_matrix():
    walker = Walker(*correlated_regression(0.5))
    for move in (3, 30, 7, 41):
        walker.command(APPLY, move)
        walker.position = walker.position.apply(move)
    gram = walker.model.design.gram
    unused, gram[:, 50:] = gram[:, 50:].copy(), np.nan
    for move in (3, 30, 41, 7, 30):
        walker.command(APPLY, move)
    gram[:, 50:] = unused
    for move in (3, 30, 41, 7, 30):
        walker.position = walker.position.apply(move)
    walker.assert_agrees(np.random.default_rng(0), 1e-9)


@pytest.mark.parametrize("correlation", [0.5, 0.99, 0.999])
def test_rounding_does_not_grow_when_a_few_correlated_columns_are_flipped_again_and_again(correlation):
    model, state = correlated_regression(correlation)
    rng, walker = np.random.default_rng(0), Walker(model, state)
    for _ in range(10):
        for move, is_kept in zip(rng.integers(20, 28, 190), rng.random(190) < 0.8, strict=True):
            walker.command(APPLY, move)
            if is_kept:
                state = state ^ (np.arange(60) == move)
            else:
                walker.command(UNDO, move)
        walker.position = model.at(state)
        walker.assert_agrees(rng, 1e-8 if correlation < 0.999 else 1e-6)
