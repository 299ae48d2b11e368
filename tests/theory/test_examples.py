"""The theory study's tables show what the paper says of its examples, and its figures can be drawn."""

import math
from io import BytesIO
from itertools import product

import numpy as np
import pytest

from mtmlib import InputError
from mtmlib.study.plots.theory import figures
from mtmlib.theory import examples


@pytest.fixture(scope="module")
def tables():
    return examples.tables([1, 3, 64], ["ord", "sqrt"], seed=0)


def test_every_table_has_a_caption(tables):
    assert tables.keys() == examples.CAPTIONS.keys()


def test_a_grid_with_nothing_to_compute_is_refused():
    with pytest.raises(InputError, match="at most 256"):
        examples.tables([500, 5000], ["sqrt"], seed=0)


def test_the_cube_has_the_papers_paths(tables):
    cube = tables["cube"].set_index("state")
    assert cube.loc["(1,1,0)", "posterior"] == pytest.approx((1 + math.exp(-1)) ** -3)
    assert cube.loc[cube.loc["(0,0,1)", "g"], "g"] == "(1,0,0)"
    assert tables["cube_paths"]["path"].str.count("→").tolist() == [2, 1, 4]


def test_the_bound_is_never_below_the_mixing_time(tables):
    assert set(tables["mixing"]["example"]) == {"sparse", "cube", "bvs", "sbm"}
    assert (tables["mixing"]["bound"] >= tables["mixing"]["mixing_time"]).all()


def test_under_theorem_1_trials_help_a_balanced_weight_and_many_harm_ord(tables):
    constants = tables["constants"].set_index("example").loc["sparse"]
    assert constants[["t2", "t3", "t4", "s0", "trial_limit"]].tolist() == pytest.approx([2, 1, 1, 3, 24 / 3])
    assert constants[["condition_i", "condition_ii"]].all()
    times = tables["mixing"].query("example == 'sparse'").set_index(["weight", "trials"])["mixing_time"]
    assert times["sqrt", 64] < times["sqrt", 3] < times["sqrt", 1] / 2
    assert times["ord", 64] > times["ord", 1]


@pytest.mark.parametrize(("weight", "h"), [("ord", lambda u: u), ("sqrt", np.sqrt)])
def test_the_good_move_of_appendix_a4_draw_by_draw(tables, weight, h):
    ratios, chances = np.array([1e9, math.sqrt(1000)]), np.array([0.01, 0.99])
    unit, proposed, moved = ratios[0] if weight == "ord" else 1, 0, 0
    for kinds in map(np.array, product([0, 1], repeat=5)):
        trials, references = h(ratios[kinds[:3]]), h(ratios[kinds[3:]])
        chance = chances[kinds].prod() * trials[kinds[:3] == 0].sum() / trials.sum()
        proposed += chance
        moved += chance * min(1, trials.sum() / (unit * (h(1 / ratios[0]) + references.sum())))
    row = tables["good_move"].set_index(["weight", "trials"]).loc[weight, 3]
    assert [row["proposed"], row["accepted"]] == pytest.approx([proposed, moved / proposed])


def test_ord_keeps_to_the_bound_of_appendix_a4(tables):
    bounded = tables["good_move"].dropna()
    assert bounded["trials"].tolist() == [3, 64]
    assert (bounded["accepted"] <= bounded["bound"]).all()


@pytest.mark.filterwarnings("error::UserWarning")
def test_figures(tables):
    drawn = figures(tables)
    for figure, _ in drawn.values():
        figure.savefig(BytesIO(), format="png", dpi=30)
    plotted = {y for axes in drawn["mixing"][0].axes for line in axes.lines for y in line.get_ydata()}
    assert all(np.isclose(list(plotted), time).any() for time in tables["mixing"]["mixing_time"])
