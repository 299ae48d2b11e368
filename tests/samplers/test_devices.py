"""The array code off the host: on a strict stand-in for a GPU, on a real one, and when there is none."""

import subprocess
import sys
import time

import array_api_strict as strict
import numpy as np
import pytest
from exactness import assert_exact
from scipy.special import gammaln
from small_models import CONTINUOUS, ENUMERABLE, example

from mtmlib import LBMH, MH, MTM, Chain, InputError, SimpleModel
from mtmlib.backends import choice
from mtmlib.backends.arrays import Arrays, gpu
from mtmlib.cli import check_gpu, main
from mtmlib.samplers import chain
from mtmlib.samplers.chain import engines
from mtmlib.samplers.weights import WEIGHTS

DEVICE, CPU = strict.Device("device1"), strict.Device("CPU_DEVICE")
CASES = [
    (name, sampler)
    for name in ENUMERABLE | CONTINUOUS
    for sampler in (MH(), MTM(1), MTM(7), LBMH())
    if name in ENUMERABLE or sampler != LBMH()
] + [("bvs_singular", MTM(3, weight)) for weight in WEIGHTS]


@pytest.fixture
def transfers(monkeypatch):
    """Every download from the stand-in. Reading a scalar would stall a GPU too, so it is an error."""

    def stall(array):
        raise AssertionError("a scalar was read from the device")

    for conversion in ("__bool__", "__float__", "__int__", "__index__"):
        monkeypatch.setattr(type(strict.asarray(0)), conversion, stall)
    return []


@pytest.fixture
def device(transfers):
    def to_host(values):
        assert values.device == DEVICE
        return np.from_dlpack(values.to_device(CPU))

    def download(values):
        transfers.append(values.shape)
        return to_host(values)

    return Arrays(strict, DEVICE, lambda x: strict.asarray(gammaln(to_host(x)), device=DEVICE), download)


def assert_same_as_on_the_host(name, sampler, backend, iterations):
    model, start = example(name)
    here, there = (Chain(model, sampler, start, backend=b).advance(iterations) for b in ("numpy", backend))
    assert len(here.accepted) > 0
    np.testing.assert_array_equal(there.accepted["iteration"], here.accepted["iteration"])
    np.testing.assert_allclose(there.state, here.state, atol=1e-9)
    np.testing.assert_allclose(there.log_posterior(), here.log_posterior(), atol=1e-9)


@pytest.mark.parametrize(("name", "sampler"), CASES, ids=str)
def test_a_device_gives_the_same_chain_for_a_few_transfers_an_iteration(name, sampler, device, transfers):
    assert_same_as_on_the_host(name, sampler, device, 25)
    assert len(transfers) <= 1 + 3 * 25  # An iteration reads two sums of weights and one move.


def test_the_stand_in_catches_what_a_gpu_would(device):
    values = device.upload([1.0, 2.0])
    with pytest.raises((RuntimeError, ValueError)):
        np.asarray(values)
    with pytest.raises(ValueError, match="device"):
        values + strict.asarray([1.0, 2.0])
    with pytest.raises(AssertionError, match="scalar"):
        float(values[0])


@pytest.fixture
def real_gpu():
    try:
        gpu()
    except InputError as error:
        pytest.skip(str(error))


def test_on_a_real_gpu(real_gpu):
    for name, sampler in CASES:
        assert_same_as_on_the_host(name, sampler, "cupy", 50)
    assert_exact("bvs_singular", MTM(3), 3000, backend="cupy")
    assert main(["check-gpu"]) == 0


@pytest.fixture
def mock_gpu(monkeypatch):
    """Return a function that installs a mock GPU, and clocks on which each iteration takes a set time."""

    def install(on_processor, on_gpu, download=np.asarray):
        now, arrays = [0.0], Arrays(np, "cpu", gammaln, download)

        def timed(run):
            def timed_run(engine, first, last):
                on_device = hasattr(engine, "_position") and engine._position.arrays is arrays
                now[0] += (last - first) * (on_gpu if on_device else on_processor)
                return run(engine, first, last)

            return timed_run

        for engine in (engines.ArrayEngine, engines.CompiledEngine):
            monkeypatch.setattr(engine, "run", timed(engine.run))
        for clock in ("perf_counter", "thread_time"):
            monkeypatch.setattr(chain, clock, lambda: now[0])
        for module in (choice, engines, check_gpu):
            monkeypatch.setattr(module, "gpu", lambda: arrays)
        monkeypatch.setattr(choice, "_has_cupy", lambda: True)

    return install


@pytest.mark.parametrize(
    ("on_processor", "on_gpu", "chosen"), [(6e-4, 4e-3, "numba"), (1e-2, 9e-3, "numba"), (1e-2, 1e-3, "cupy")]
)
def test_auto_keeps_the_quicker_backend_and_the_same_chain(mock_gpu, on_processor, on_gpu, chosen):
    mock_gpu(on_processor, on_gpu)
    model, start = example("bvs")
    assert Chain(model, MTM(100_000), start).backend == chosen
    assert_same_as_on_the_host("bvs", MTM(7), "auto", 25)


def test_auto_leaves_the_gpu_alone_where_it_cannot_pay_and_survives_its_failure(mock_gpu, monkeypatch):
    transfers = []

    def full(values):
        transfers.append(values)
        raise MemoryError("out of memory")

    model, start = example("bvs")
    mock_gpu(2e-5, 1e-9, full)
    assert Chain(model, MTM(7), start).backend == "numba" and not transfers
    monkeypatch.setattr(choice, "LEAST_GPU_SECONDS", 0)
    assert Chain(model, MTM(7), start).backend == "numba" and transfers


def test_the_gpu_check_prints_times_and_catches_a_wrong_device(mock_gpu, capsys):
    command = ["check-gpu", "--size", "30", "--trials", "5"]
    mock_gpu(1e-5, 2e-3)
    assert main(command) == 0
    rows = [line.split()[-4:] for line in capsys.readouterr().out.splitlines()[1:-1]]
    assert len(rows) == 11 and all(int(row[0]) > 0 and row[1:] == ["0.01", "2", "yes"] for row in rows)
    mock_gpu(1e-5, 2e-3, lambda values: values.astype(np.float16).astype(values.dtype))
    assert main(command) == 1 and "NO" in capsys.readouterr().out


ASK_FOR_A_GPU = """
import logging, sys
from mtmlib import MTM, Chain, Gaussian, InputError
from mtmlib.backends import choice
from mtmlib.cli import main
logging.basicConfig(level=logging.INFO, stream=sys.stdout)
try:
    Chain(Gaussian(2), MTM(2), [0, 0], backend="cupy")
except InputError as error:
    print("Refused:", error)
assert main(["check-gpu"]) == 2
choice.LEAST_GPU_SECONDS = 0
print("Ran on", Chain(Gaussian(2), MTM(2), [0, 0]).advance(2).backend)
"""
NO_DRIVER = """
class CUDARuntimeError(RuntimeError): ...
def arange(*_): raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
"""


@pytest.mark.parametrize(
    ("cupy", "reason"),
    [("raise ImportError('No module named cupy')", "needs CuPy"), (NO_DRIVER, "no working GPU (cudaError")],
    ids=["does not load", "no driver"],
)
def test_without_a_gpu_cupy_is_refused_and_auto_falls_back(tmp_path, cupy, reason):
    (tmp_path / "cupy.py").write_text(cupy)
    (tmp_path / "cupyx" / "scipy").mkdir(parents=True)
    (tmp_path / "cupyx" / "scipy" / "special.py").write_text("gammaln = None")
    script = (
        f"import sys; sys.modules['array_api_compat.cupy'] = sys\n{ASK_FOR_A_GPU}"  # it needs a real CuPy
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).splitlines()
    assert any(line.startswith("Refused") and reason in line and "backend auto" in line for line in printed)
    assert any("Backend auto uses numba" in line and reason in line for line in printed)
    assert printed[-1] == "Ran on numba"


def test_a_misspelt_backend_is_explained():
    with pytest.raises(InputError, match="Did you mean 'numba'"):
        Chain(example("bvs")[0], MH(), np.zeros(4), backend="nunba")


def test_a_chain_counts_its_own_processor_time():
    """On a loaded machine a chain waits for a core, as this one waits in its posterior."""

    def log_posterior(state):
        time.sleep(0.01)
        return -abs(state[0])

    model = SimpleModel(log_posterior, lambda x: [(x[0] - 1,), (x[0] + 1,)])
    walk, began = Chain(model, MH(), (40,), target=(20,)), time.perf_counter()
    assert walk.advance(500).hit and 0 < walk.seconds < (time.perf_counter() - began) / 2
