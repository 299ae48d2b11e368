"""The verdict accepts one law and rejects another, and says so when it could not tell them apart."""

import math

import numpy as np
import pytest
from scipy import stats

from mtmlib.study.analysis.summary import estimate
from mtmlib.study.analysis.verdict import FEWEST_FOR_MEAN, FEWEST_FOR_MEDIAN, mean_verdict, median_verdict

TOO_FEW = "too few replicates"


def share(verdict, test, repeats=2000):
    rng = np.random.default_rng(0)
    return np.mean([test(rng) == verdict for _ in range(repeats)])


def test_medians():
    def scaled(factor):
        return lambda rng: median_verdict(
            factor * rng.lognormal(0, 0.3, 50), np.median(rng.lognormal(0, 0.3, 50)), 50
        )

    assert share("agrees", scaled(1)) > 0.98
    assert share("agrees", scaled(1.4), 100) < 0.1 and share("agrees", scaled(1 / 1.4), 100) < 0.1


@pytest.mark.parametrize("n", [9, 20, 50])
def test_the_rank_test_rejects_in_the_tails_of_the_beta_binomial(n):
    law = stats.betabinom(n, 25.5, 25.5)
    for below in range(n + 1):
        rejects = min(law.cdf(below), law.sf(below - 1)) <= 0.005
        assert (median_verdict(np.arange(n) + 0.5, below, 50) == "differs") == rejects


def test_ties_count_both_ways():
    assert median_verdict(np.full(50, 20.0), 20, 50) == "agrees"
    assert median_verdict(np.full(50, 21.0), 20, 50) == "differs"


@pytest.mark.parametrize(
    ("hits", "verdict"), [(0, "agrees"), (30, "agrees"), (40, "differs"), (50, "differs")]
)
def test_a_published_fail_is_one_sided(hits, verdict):
    assert median_verdict(np.array([100.0] * hits + [math.inf] * (50 - hits)), math.inf, 50) == verdict


@pytest.mark.parametrize("published_error", [20**-0.5, math.nan, 0.0])
@pytest.mark.parametrize("n", [10, 20, 500])
def test_means_keep_their_level_whatever_our_number_of_replicates(published_error, n):
    def shifted(shift):
        return lambda rng: mean_verdict(rng.normal(shift, 1, n), rng.normal(0, 20**-0.5), published_error, 20)

    assert share("agrees", shifted(0)) > 0.98 and share("agrees", shifted(2), 100) < 0.1


@pytest.mark.parametrize("n", range(1, 9))
def test_few_replicates_never_agree(n):
    """Our N̂ is at most 268 where the paper has 501, which five replicates cannot show."""
    for published in (501, 268, math.inf):
        assert median_verdict(np.full(n, 268.0), published, 50) != "agrees"
    assert median_verdict(np.full(n, 268.0), 501, 50) == TOO_FEW
    assert mean_verdict(np.linspace(0, 1, n), 0.5, 0.01, 20) == TOO_FEW


def test_a_cell_can_agree_only_where_its_test_has_the_stated_power():
    """The published value is the 95th percentile of our law."""

    def median(n):
        return share("differs", lambda rng: median_verdict(rng.random(n), 0.95, 50))

    assert median(FEWEST_FOR_MEDIAN - 1) < 0.7 < 0.79 < min(median(FEWEST_FOR_MEDIAN + i) for i in range(5))
    power = share("differs", lambda rng: mean_verdict(rng.normal(size=FEWEST_FOR_MEAN), 1.645, math.nan, 20))
    assert power > 0.79


def test_failed_chains_are_infinite_in_a_median():
    median, lower, upper = estimate(np.array([1, 2, 3, math.inf, math.inf]), median=True)
    assert (median, lower, upper) == (3, 1, math.inf)
