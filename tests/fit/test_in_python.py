"""A fit as part of a user's program: in threads, in a notebook, and with any number for an option."""

import html
import inspect
import io
import logging
import pickle
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mtmlib
from mtmlib import InputError
from mtmlib.fit import pipeline
from mtmlib.fit.registry import MODELS, function_of
from mtmlib.fit.selection.priors import G_RANGE, KAPPA_RANGE
from mtmlib.many_fits.arguments import options_of
from mtmlib.project import ROOT

NAME = "<b>$a^$"
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=[NAME, "b", "c", "y"])
TABLE["y"] += 2 * TABLE[NAME]
DATA = {
    "regression": {"data": TABLE, "response": "y"},
    "locus": {"stats": [7.0, 1.0, 0.0], "ld": np.eye(3), "n": 5000},
    "network": {"edges": ROOT / "data/examples/karate.csv"},
    "spatial": {"data": TABLE, "x": "b", "y": NAME, "response": "y"},
    "dag": {"data": TABLE},
}


def quick(model, **options):
    return function_of(model)(**{"iterations": 16, "chains": 1, "quiet": True} | DATA[model] | options)


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """Set the number as a process finds it at its start, with no living thread in control of it."""

    def set_to(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, count, "blas").result()

    usual = max(blas_threads())
    set_to(2)
    yield
    set_to(usual)


def state_of_process():
    loggers = map(logging.getLogger, ("", "mtmlib", "mtmlib.io", "mtmlib.fit"))
    return {
        "threads": blas_threads(),
        "matplotlib": {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name != "backend"},
        "loggers": [(one.level, list(one.handlers), one.propagate) for one in loggers],
        "warnings": list(warnings.filters),
        "streams": (sys.stdout, sys.stderr),
        "numpy": (np.geterr(), np.random.get_state()[1].tolist()),
    }


@pytest.mark.usefixtures("two_blas_threads")
def test_fits_that_overlap_in_threads_keep_apart_and_leave_the_process_as_it_was(monkeypatch):
    """The first to begin is the first to end, which is when saving and restoring a setting goes wrong."""
    began, ended, seen = [threading.Event(), threading.Event()], threading.Event(), []
    runner = pipeline.Runner

    def in_turn(problem, sampler, options, earlier):
        began[options.seed].set()
        assert (ended if options.seed else began[1]).wait(60)
        seen.append(blas_threads())
        logging.getLogger("mtmlib.fit").info(f"note of {options.seed}")
        return runner(problem, sampler, options, earlier)

    monkeypatch.setattr(pipeline, "Runner", in_turn)
    with matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(2) as pool:
        before = state_of_process()
        first = pool.submit(quick, "regression", seed=0)
        assert began[0].wait(60)
        second = pool.submit(quick, "regression", seed=1)
        fits = [first.result(), ended.set() or second.result()]
        for _ in pool.map(lambda fit: fit.plot(), fits):
            pass
        assert state_of_process() == before and before["threads"] == {2}
    assert seen == [{1}, {1}]
    assert [fit.summary["notes"][-1:] for fit in fits] == [["note of 0"], ["note of 1"]]


def test_a_figure_shows_without_pyplot_and_keeps_dollars_as_text_when_it_is_saved_later():
    figure = pickle.loads(pickle.dumps(quick("regression"))).plot()
    figure.savefig(io.BytesIO(), format="pdf")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_fit_of_the_last_release_shows_its_findings_and_says_where_its_figure_is():
    fit = mtmlib.load_fit(ROOT / "tests/many_fits/release_0.2/results/fits/locus/fit")
    assert all(text in html.unescape(fit._repr_html_()) for text in (fit.summary["findings"], "report.html"))
    with pytest.raises(InputError, match="run the fit again"):
        fit.plot()


NUMERIC = [
    (model, name)
    for model in MODELS
    for name, option in options_of(model).items()
    if (option.kind in (int, float, int | None, float | None) or name == "g")
    and (model == "regression" or name in inspect.signature(function_of(model)).parameters)
]


@pytest.mark.parametrize(("model", "name"), NUMERIC)
def test_every_numeric_option_states_its_range(model, name):
    for value in (np.nan, "x", *([1e308, -1e308, 10**400] if name != "threshold" else [])):
        with pytest.raises(InputError, match=rf"{name} must be a (whole )?number (from|between|above) "):
            quick(model, **{name: value})


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("model", ["regression", "binomial", "locus"])
def test_the_ends_of_the_ranges_of_the_prior_give_finite_results(model):
    binary = {"response": (TABLE["y"] > 0).to_numpy(), "family": "binomial", "exclude": "y"}
    for g, kappa in zip(G_RANGE * 2, KAPPA_RANGE + KAPPA_RANGE[::-1], strict=True):
        options = {"g": g, "kappa": kappa} | (binary if model == "binomial" else {})
        table = quick(model.replace("binomial", "regression"), **options).table
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
        np.testing.assert_allclose(table["pip"], kappa < 0, atol=1e-9)
    with pytest.raises(InputError, match=r"g must be a number from 1e-12 to 1e\+30, or auto, not 5e-324"):
        quick("regression", g=5e-324)
