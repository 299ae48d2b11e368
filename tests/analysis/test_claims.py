"""Each claim's verdict follows the cells: the paper's own tables bear it out, and changed ones do not."""

import math

import pytest

from mtmlib.study.analysis.claims import judge_claims
from mtmlib.study.analysis.verdict import published


@pytest.fixture
def cells():
    headline = published().query("setting == 'independent_snr4'").rename(columns={"paper": "ours"})
    return headline.assign(at_n_hat=False, backend="R")


def verdicts(cells):
    return [claim.verdict for claim in judge_claims(cells, cells.iloc[:0])]


def test_the_papers_headline_setting(cells):
    assert verdicts(cells) == ["holds", "holds", "holds", "not tested", "not tested", "holds", "holds"]


def test_cells_that_do_not_depend_on_the_sampler(cells):
    flat = cells.assign(ours=500.0, at_n_hat=cells.trials.eq(50).fillna(False))
    assert verdicts(flat) == ["does not hold"] * 2 + ["holds"] * 3 + ["does not hold"] * 2


def test_failures_at_the_largest_n_and_at_n_hat(cells):
    cells["at_n_hat"] = cells.trials.eq(50).fillna(False)
    cells.loc[cells.trials.isin([50, 5000]), "ours"] = math.inf
    assert verdicts(cells)[2:5] == ["does not hold"] * 3
