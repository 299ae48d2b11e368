"""Models small enough to enumerate, with the edges that break samplers, and larger ones to walk on."""

from functools import cache

import numpy as np

from mtmlib.models.bvs import VariableSelection
from mtmlib.models.dag import OrderModel
from mtmlib.models.gaussian import Gaussian
from mtmlib.models.sbm import BlockModel
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm.tree import spanning_tree


def regression(n, p, *, seed=0, signal=0.5, edit=None, **prior):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    if edit:
        edit(design, rng)
    response = signal * (design[:, 0] - design[:, 1]) + rng.normal(size=n)
    return VariableSelection(design, response, **prior), np.zeros(p, bool)


def by_size(model, start):
    """Give each size a prior of its own, so uneven that a step taken at the wrong size shows."""
    steps = np.random.default_rng(0).uniform(-3, 3, model.max_size)
    return model.with_size_penalties(np.append(0, steps.cumsum())), start


def singular(design, rng):
    design[:, 2] = design[:, 0]
    design[:, 3] = design[:, 0] - 2 * design[:, 1]
    design[:, 4] = 0


def borderline(design, rng):
    """Columns 0 to 2 are collinear by their inflation factors, though 2 has a residual above the bound."""
    design[:, 1] = design[:, 0] + 1e-3 * rng.normal(size=len(design))
    design[:, 2] = (design[:, 1] - design[:, 0]) / 1e-3 + 5e-4 * rng.normal(size=len(design))


def spectra(design, rng):
    """Each column is a smooth curve's value at one wavelength, so inflation factors reach about 10⁸."""
    waves = np.cos(np.outer(np.arange(6), np.linspace(0, 1, design.shape[1])))
    design[:] = rng.normal(size=(len(design), 6)) @ waves + 1e-4 * design


def network(nodes, blocks, *, seed=0, within=0.7, between=0.2, **options):
    rng = np.random.default_rng(seed)
    labels = np.arange(nodes) % blocks
    pairs = np.transpose(np.triu_indices(nodes, 1))
    chance = np.where(labels[pairs[:, 0]] == labels[pairs[:, 1]], within, between)
    model = BlockModel(pairs[rng.random(len(pairs)) < chance], nodes, blocks, **options)
    return model, rng.permutation(labels)


def spatial(count, *, seed=0, noise=0.6, **prior):
    rng = np.random.default_rng(seed)
    locations = rng.random((count, 2))
    response = (locations[:, 0] > 0.5) + noise * rng.normal(size=count)
    return SpatialClustering(response, spanning_tree(locations), **prior), np.zeros(count - 1, bool)


def equations(n, p, *, seed=0, strength=0.7, **options):
    rng = np.random.default_rng(seed)
    effects = np.triu(rng.random((p, p)) < min(0.8, 4 / p), 1) * strength * rng.choice([-1, 1], (p, p))
    data = rng.normal(size=(n, p)) @ np.linalg.inv(np.eye(p) - effects)
    return OrderModel(data, **options), rng.permutation(p)


ENUMERABLE = {
    "bvs": lambda: regression(20, 4, g=4, kappa=0.2),
    "bvs_at_s_max": lambda: regression(20, 5, g=4, kappa=0.0, max_size=2),
    "bvs_singular": lambda: regression(20, 5, g=4, kappa=0.0, max_size=2, edit=singular),
    "sbm_lone_nodes": lambda: network(4, 3),
    "sbm_tight": lambda: network(5, 2, alpha=1.5),
    "sbm_corrected": lambda: network(5, 2, degree_corrected=True),
    "scm": lambda: spatial(5, shrinkage=0.5, c0=0.1),
    "dag": lambda: equations(25, 4, c0=0.3, gamma=1.0),
    "dag_any_swap": lambda: equations(25, 3, c0=0.3, gamma=1.0, swaps="any"),
}

LARGER = {
    "bvs_wide": lambda: regression(40, 150, g=20, kappa=0.5),
    "bvs_full": lambda: regression(60, 30, g=4, kappa=0.0, max_size=6, covariates=np.ones((60, 1))),
    "bvs_by_size": lambda: by_size(*regression(40, 30, g=20, kappa=0.3, max_size=8, edit=singular)),
    "bvs_strong": lambda: regression(400, 200, signal=300.0),
    "bvs_borderline": lambda: regression(50, 7, g=2, kappa=0.0, max_size=4, edit=borderline),
    "sbm": lambda: network(60, 4, within=0.3, between=0.15),
    "sbm_degrees": lambda: network(50, 3, within=0.3, between=0.15, degree_corrected=True),
    "sbm_past_table": lambda: network(3100, 2, within=0.002, between=0.001),
    "scm_long": lambda: spatial(120, noise=0.4, shrinkage=0.5),
    "dag_long": lambda: equations(100, 12, c0=0.5),
    "dag_long_any_swap": lambda: equations(100, 7, c0=0.5, swaps="any"),
}

NEAR_SINGULAR = {"bvs_spectra": lambda: regression(50, 12, g=2, kappa=0.0, max_size=8, edit=spectra)}

CONTINUOUS = {"gaussian": lambda: (Gaussian(3, step=0.8), np.full(3, 2.0))}


@cache
def example(name):
    """Return a model and a start."""
    return (ENUMERABLE | LARGER | NEAR_SINGULAR | CONTINUOUS)[name]()
