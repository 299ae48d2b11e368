"""Compiled kernels in processes of their own: a shared cache, a plain processor, and Ctrl-C."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from small_models import example

import mtmlib
from mtmlib import MTM, Chain

TESTS = Path(__file__).parents[1]
PACKAGE = Path(mtmlib.__file__).parent
A_SHORT_CHAIN = """
import logging, sys
from mtmlib import MH, Chain, Gaussian
logging.basicConfig(level=logging.INFO, stream=sys.stdout)
print(Chain(Gaussian(2), MH(), [0, 0], backend="numba").advance(100).state)
"""


def start(script, package=PACKAGE, **environment):
    environment = (
        os.environ | {"PYTHONPATH": os.pathsep.join([str(package.parent), str(TESTS)])} | environment
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen([sys.executable, "-c", script], env=environment, text=True, **pipes)


def output_of(process):
    printed = process.communicate()[0]
    assert process.returncode == 0, printed
    return printed


@pytest.mark.slow
def test_processes_and_copies_of_the_package_compile_once_and_an_edited_callee_compiles_again(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "mtmlib")
    processes = [start(A_SHORT_CHAIN, package, MTMLIB_CACHE=tmp_path / "cache") for _ in range(3)]
    outputs = [output_of(process) for process in processes]
    assert sorted("Compiled kernel" in printed for printed in outputs) == [False, False, True]
    assert sum("Loaded kernel" in printed for printed in outputs) == 2
    assert len({printed.splitlines()[-1] for printed in outputs}) == 1
    assert "Loaded kernel" in output_of(start(A_SHORT_CHAIN, PACKAGE, MTMLIB_CACHE=tmp_path / "cache"))

    with (package / "backends" / "jit" / "elementary.py").open("a") as callee:
        callee.write("\n\n@inline\ndef circle(u):\n    return 0.0, 0.0\n")
    edited = output_of(start(A_SHORT_CHAIN, package, MTMLIB_CACHE=tmp_path / "cache"))
    assert edited.splitlines()[-1] == "[0. 0.]"


def accepted_iterations():
    """N = 300 goes through the tables and the vectorised loops of every model."""
    chains = {}
    for name in ("bvs_full", "sbm", "scm_long", "dag_long", "gaussian"):
        model, first = example(name)
        chain = Chain(model, MTM(300, "barker"), first, backend="numba").advance(300)
        chains[name] = chain.accepted[["iteration", "move"]].tolist()
    return json.dumps(chains)


@pytest.mark.slow
def test_a_processor_without_vector_extensions_makes_the_same_chains():
    script = f"""
import runpy
from numba.core.registry import cpu_target
assert cpu_target.target_context.codegen().magic_tuple()[1:] == ("generic", "")
print(runpy.run_path({__file__!r})["accepted_iterations"]())
"""
    assert output_of(start(script, NUMBA_CPU_NAME="generic")).strip() == accepted_iterations()


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_a_compiled_chain():
    """The chain never moves, so it has no full buffer to return for, and it would run for days."""
    script = """
import signal
from small_models import network
from mtmlib import MTM, Chain
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
model, start = network(4, 2, alpha=1)
chain = Chain(model, MTM(50), start, backend="numba").advance(100_000)
try:
    print("running", flush=True)
    chain.advance(10**13)
except KeyboardInterrupt:
    print(chain.iteration)
"""
    with start(script) as process:
        try:
            assert process.stdout.readline() == "running\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            assert int(process.communicate(timeout=60)[0]) >= 100_000
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize(
    "difference",
    [
        "numba.__version__ = '0.99.0'",
        "del numba.core.codegen.JITCodeLibrary",
    ],
    ids=["an untested version", "a private class is gone"],
)
def test_another_numba_falls_back_on_its_stock_compiler(difference, tmp_path):
    check = "assert 'mtmlib.backends.jit.linking' not in sys.modules"
    script = f"import numba.core.codegen\n{difference}\n{A_SHORT_CHAIN}{check}"
    expected = Chain(mtmlib.Gaussian(2), mtmlib.MH(), [0, 0], backend="numpy").advance(100).state
    assert output_of(start(script, MTMLIB_CACHE=tmp_path)).splitlines()[-1] == str(expected)
