"""A kernel that a user writes with public names runs, and a wrong one is reported as a wrong kernel."""

import importlib
import sys
from pathlib import Path

import kernels_by_hand
import numpy as np
import pytest
from kernels_by_hand import Barker, Ring

from mtmlib import MH, Chain, InputError, check_model, check_sampler

START = [1, 1, -1, 1]


@pytest.fixture
def edited(tmp_path, monkeypatch):
    """Import the example as a user's file, with one edit."""

    def load(old, new):
        source = Path(kernels_by_hand.__file__).read_text()
        assert old in source
        (tmp_path / "mine.py").write_text(source.replace(old, new))
        return importlib.import_module("mine")

    monkeypatch.syspath_prepend(tmp_path)
    yield load
    sys.modules.pop("mine", None)


def test_the_examples_kernels_pass_and_make_the_chain_of_the_array_code():
    check_sampler(Barker(), iterations=500)
    assert len(check_model(Ring(4, 0.3), START, sampler=Barker(), iterations=500)) == 16
    chains = [Chain(Ring(4, 0.3), MH(), START, backend=on).advance(300) for on in ("auto", "numpy")]
    assert chains[0].backend == "numba"
    np.testing.assert_array_equal(chains[0].accepted, chains[1].accepted)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("return -2 * model.coupling", "return -model.coupling", "log_ratio gives"),
        ("kernels.set_entry(model, move, -model.values[move])", "model.values[move] *= -1", "set_entry"),
        ("@kernels.undo.of(RingKernel)\n", "", r"needs a function under @kernels.undo"),
        (
            "@kernels.undo.of(RingKernel)\n",
            "kernels.undo.of(RingKernel)(lambda model, move: None)\n",
            "After undo",
        ),
        ("spins = model.values", "spins = model.spins", r"Unknown attribute 'spins'.*mine.py, line \d+"),
    ],
)
def test_a_wrong_kernel_of_a_model_is_blamed(edited, old, new, message):
    with pytest.raises(InputError, match=rf"kernel RingKernel \(.*mine.py\).*{message}"):
        check_model(edited(old, new).Ring(4, 0.3), START, iterations=100)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("forward - backward - log_ratio", "-log_ratio", "not symmetric.*does not keep the posterior"),
        ("    kernels.apply(model, move)\n", "", "add up to a log posterior"),
    ],
)
def test_a_wrong_kernel_of_a_sampler_is_blamed(edited, old, new, message):
    with pytest.raises(InputError, match=rf"The kernel of Barker \(.*mine.py\).*{message}"):
        check_sampler(edited(old, new).Barker(), iterations=300)


def test_a_field_of_another_type_gets_its_own_machine_code():
    whole = Ring(4, 1)
    whole.coupling = 1
    ratios = [Chain(model, MH(), START).advance(99).accepted["log_ratio"] for model in (Ring(4, 1), whole)]
    np.testing.assert_array_equal(*ratios)
