"""The error of Laplace's approximation, which defines a logistic fit's posterior, by importance sampling.

`python -m benchmarks.laplace TABLE RESPONSE` takes a binary response and up to about ten numeric candidates.
It scores every model both ways, under the default prior of docs/binary-responses.md.
"""

import argparse
import itertools

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp, softmax
from scipy.stats import multivariate_t

DRAWS = 20_000  # for each model; the Monte Carlo error of its log evidence is then about 0.003


def log_evidences(x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """Return one model's log marginal likelihood by Laplace's approximation, and by importance sampling."""
    design, variance = np.column_stack([np.ones(len(y)), x]), 1 / y.var()
    precisions = np.append(0, np.full(x.shape[1], 1 / variance))

    def log_joint(slopes: np.ndarray) -> np.ndarray:
        log_odds = slopes @ design.T
        log_prior = -(slopes**2 @ precisions + x.shape[1] * np.log(2 * np.pi * variance)) / 2
        return log_odds @ y - np.logaddexp(0, log_odds).sum(axis=-1) + log_prior

    mode = np.zeros(len(precisions))
    for _ in range(50):  # Newton's method
        chances = expit(design @ mode)
        hessian = design.T * (chances * (1 - chances)) @ design + np.diag(precisions)
        mode += np.linalg.solve(hessian, design.T @ (y - chances) - precisions * mode)
    proposal = multivariate_t(mode, np.linalg.inv(hessian), df=10, seed=rng)
    draws = proposal.rvs(DRAWS).reshape(DRAWS, -1)
    laplace = log_joint(mode) - np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
    return laplace, logsumexp(log_joint(draws) - proposal.logpdf(draws)) - np.log(DRAWS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.laplace")
    parser.add_argument("table")
    parser.add_argument("response")
    arguments = parser.parse_args()
    table, rng = pd.read_csv(arguments.table), np.random.default_rng(0)
    y = pd.factorize(table.pop(arguments.response), sort=True)[0].astype(float)
    x = ((table - table.mean()) / table.std(ddof=0)).to_numpy()
    models = np.array([*itertools.product([False, True], repeat=x.shape[1])])
    evidences = np.array([log_evidences(x[:, model], y, rng) for model in models]).T
    laplace, sampled = softmax(evidences - models.sum(axis=1) * np.log(x.shape[1]), axis=1) @ models
    errors = evidences[0] - evidences[1]
    print(f"Errors in {len(models)} log marginal likelihoods: {errors.min():.3f} to {errors.max():.3f}")
    print(f"Largest error in an inclusion probability: {np.abs(laplace - sampled).max():.4f}")
