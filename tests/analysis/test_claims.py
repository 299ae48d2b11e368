"""Each claim's verdict follows the cells: the paper's own tables bear it out, and changed ones do not."""

import math

import pytest

from mtmlib.study.analysis.claims import judge_claims
from mtmlib.study.analysis.verdict import published


@pytest.fixture
def cells():
    headline = published().query("setting == 'independent_snr4'").rename(columns={"paper": "ours"})
    return headline.assign(at_n_hat=False, backend="R")


def verdicts(cells, too_few=()):
    return [claim.verdict for claim in judge_claims(cells, cells.iloc[:0], too_few)]


def test_the_papers_headline_setting(cells):
    assert verdicts(cells) == ["holds", "holds", "holds", "not tested", "not tested", "holds", "holds"]


def test_cells_that_do_not_depend_on_the_sampler(cells):
    flat = cells.assign(ours=500.0, at_n_hat=cells.trials.eq(50).fillna(False))
    assert verdicts(flat) == ["does not hold"] * 2 + ["not tested"] + ["holds"] * 2 + ["does not hold"] * 2


def test_failures_at_the_largest_n_and_at_n_hat(cells):
    cells["at_n_hat"] = cells.trials.eq(50).fillna(False)
    cells.loc[cells.trials.isin([50, 5000]), "ours"] = math.inf
    assert verdicts(cells)[2:5] == ["does not hold"] * 3


def test_a_study_with_few_replicates_decides_no_claim(cells):
    cells["at_n_hat"] = cells.trials.eq(50).fillna(False)
    assert set(verdicts(cells, too_few=["bvs"])) == {"too few replicates"}


def test_a_grid_on_which_a_claim_could_not_fail_does_not_test_it(cells):
    cells["at_n_hat"] = cells.trials.eq(50).fillna(False)
    assert verdicts(cells[cells.trials.fillna(0) <= 100])[2:5] == ["not tested"] * 3


def test_a_balanced_weight_that_never_hits_has_broken_down(cells):
    cells.loc[cells.weight.isin(["sqrt", "max"]), "ours"] = math.inf
    assert verdicts(cells)[2] == "does not hold"


def test_each_claim_states_the_threshold_that_it_applies(cells):
    for claim in judge_claims(cells, cells.iloc[:0]):
        rare = claim._replace(cases={str(case): case < 8 for case in range(30)})
        assert ("any case" in claim.threshold) == (rare.verdict == "holds") == ("90%" not in claim.threshold)
