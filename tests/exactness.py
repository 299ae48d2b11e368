"""Does a chain reach the exact posterior, and do its steps follow the exact kernel?

`assert_exact(name, sampler)` asks both of MH, MTM or LBMH on an example of `small_models`. For a sampler
with no exact kernel, or with weighted draws, give its states' numbers to `assert_reaches_posterior`.
A sound sampler fails each with a probability of about FALSE_ALARM, so seeds need no choosing.
"""

from functools import cache

import numpy as np
from scipy import stats
from small_models import example

from mtmlib.samplers import LBMH, MH, MTM, Chain
from mtmlib.samplers.weights import WEIGHTS
from mtmlib.theory import enumerate_space, transition_matrix
from mtmlib.theory.frequencies import largest_surprise, visited_states

FALSE_ALARM = 1e-6
BATCHES = 40
BALANCED = [name for name, weight in WEIGHTS.items() if weight.balanced]
SAMPLERS = [MH(), *(MTM(3, weight) for weight in WEIGHTS), *(LBMH(weight) for weight in BALANCED)]


@cache
def space_of(name):
    return enumerate_space(*example(name))


@cache
def kernel_of(name, sampler):
    return transition_matrix(space_of(name), sampler)


def run(name, sampler, iterations, *, backend="numba", seed=0):
    """Return the number, in `space_of(name)`, of a chain's state at the start and after each iteration."""
    model, start = example(name)
    chain = Chain(model, sampler, start, seed=seed, backend=backend).advance(iterations)
    visited = visited_states(space_of(name), chain)
    assert np.array_equal(chain.state, space_of(name).states[visited[-1]]), "its moves lead elsewhere"
    return visited


def assert_follows_kernel(kernel, visited):
    surprise = largest_surprise(kernel, visited)
    assert surprise.p_value > FALSE_ALARM, f"the steps do not follow the kernel: {surprise}"


def _groups(posterior, order, least):
    """Yield runs of states that each hold at least this much of the posterior."""
    group = []
    for state in order:
        group.append(state)
        if posterior[group].sum() >= least:
            yield group
            group = []


def assert_reaches_posterior(space, visited, weights=None):
    """Hold the share of time in each state to its posterior, within the standard error of batch means."""
    length = len(visited) // (BATCHES + 1)  # one more batch is the warm-up
    weights = np.ones(len(visited)) if weights is None else np.asarray(weights)
    visited, weights = (values[-BATCHES * length :].reshape(BATCHES, -1) for values in (visited, weights))
    time = np.array([np.bincount(row, w, len(space)) for row, w in zip(visited, weights, strict=True)])
    excess = time - np.outer(weights.sum(axis=1), space.posterior)

    # A batch mean is far from normal if its state is seldom seen, so rare states are counted together.
    # Errors can cancel within a group, so they are grouped by posterior and also by distance from the start.
    least = min(50 / length, 0.2)
    orders = np.argsort(space.posterior), range(len(space)), range(len(space))[::-1]
    groups = [group for order in orders for group in _groups(space.posterior, order, least)]
    groups = [group for group in groups if space.posterior[group].sum() <= 1 - least]
    assert groups, "one state holds too much of the posterior for this test to tell anything"

    for group in groups:
        batches = excess[:, group].sum(axis=1)
        score = abs(batches.mean()) / max(batches.std(ddof=1) / BATCHES**0.5, 1e-300)
        assert score < _threshold(len(groups)), (
            f"the chain misses the posterior: states {group} have {space.posterior[group].sum():.4f} "
            f"of it and {time[:, group].sum() / time.sum():.4f} of the time, {score:.1f} errors apart"
        )


@cache
def _threshold(tests):
    return stats.t.isf(FALSE_ALARM / (2 * tests), BATCHES - 1)


def assert_exact(name, sampler, iterations=200_000, *, backend="numba", seed=0):
    visited = run(name, sampler, iterations, backend=backend, seed=seed)
    assert_follows_kernel(kernel_of(name, sampler), visited)
    assert_reaches_posterior(space_of(name), visited)
