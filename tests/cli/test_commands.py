import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from mtmlib import fit_regression, load_fit
from mtmlib.cli import main
from mtmlib.samplers.registry import SAMPLERS

DIABETES = "fit regression examples/diabetes.csv --response target"
SHORT = "--iterations 200 --chains 2"


@pytest.fixture(autouse=True)
def _among_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mtmlib.fit.pipeline.render", lambda *parts: "")
    assert main(["examples"]) == 0


def test_help_lists_the_samplers_and_imports_nothing_heavy():
    code = "import sys, mtmlib.cli as cli; cli.main(['--help']); cli.main(['fit', 'dag', '--help'])"
    code += "; print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {"predict", "study", "--resume", *SAMPLERS} <= set(
        words.replace(",", " ").replace(";", " ").split()
    )
    assert not {"numpy", "pandas", "numba"} & set(words.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("command", "main_output", "header"),
    [
        (
            DIABETES,
            "mtm-regression/inclusion.csv",
            "variable,pip,pip_se,coefficient,coefficient_sd,lower,upper",
        ),
        (
            "fit network examples/karate.csv --blocks 2",
            "mtm-network/clusters.csv",
            "node,cluster,probability",
        ),
        (
            "fit spatial examples/diabetes.csv --x bmi --y s5 --response target",
            "mtm-spatial/clusters.csv",
            "row,cluster,mean",
        ),
        (
            "fit dag examples/diabetes.csv --exclude sex,target",
            "mtm-dag/edges.csv",
            "source,target,probability,undirected",
        ),
    ],
)
def test_each_model_writes_its_files(command, main_output, header, capsys):
    assert (
        main(f"{command} {SHORT} --seed 1 --sampler mtm --weight min --trials 3 --backend numba".split()) == 0
    )
    assert Path(main_output).read_text().splitlines()[0] == header
    folder = Path(main_output).parent
    assert {"summary.json", "draws.npz", "report.html"} <= {path.name for path in folder.iterdir()}
    run = load_fit(folder).summary["run"]
    assert [run[name] for name in ("seed", "weight", "trials", "iterations")] == [1, "min", 3, 200]
    assert "NOT CONVERGED" in capsys.readouterr().err


def test_the_command_is_the_function_and_predicts(capsys):
    options = "--g 50 --kappa 0.5 --max-size 4 --covariates age,sex --exclude s1 --exclude s2"
    assert main(f"{DIABETES} {SHORT} {options} --out fit".split()) == 0
    table = pd.read_csv("examples/diabetes.csv")
    prior = {"g": 50, "kappa": 0.5, "max_size": 4, "covariates": ["age", "sex"], "exclude": ["s1", "s2"]}
    fit = fit_regression(table, "target", iterations=200, chains=2, **prior)
    pd.testing.assert_frame_equal(pd.read_csv("fit/inclusion.csv"), fit.table, check_dtype=False)

    new = table.drop(columns="target").assign(bmi=table["bmi"].mask(table.index == 0))
    new.iloc[:, ::-1].to_csv("new.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    assert main(["predict", "fit", "new.csv"]) == 0
    assert "1 row(s) have no prediction" in capsys.readouterr().err
    expected = fit.predict(new).set_axis(pd.RangeIndex(1, 443, name="row"))
    pd.testing.assert_series_equal(pd.read_csv("predictions.csv", index_col="row")["prediction"], expected)
    assert main(["predict", "fit", "new.csv"]) == 2
    assert main(["predict", "fit", "new.csv", "--out", "new.csv", "--overwrite"]) == 2


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit regression examples/diabetis.csv --response target", "Did you mean 'diabetes.csv'"),
        ("fit regression examples/diabetes.csv", "Name the column to explain"),
        ("fit regression examples/diabetes.csv --response Target", "Did you mean 'target'"),
        ("fit network examples/karate.csv --blocks 35", "34 nodes, too few"),
        ("fit network examples/karate.csv --blocks 2 --sampler mh+swaps", "regression"),
        ("fit network examples/karate.csv --prior paper", "--blocks"),
        ("predict examples examples/diabetes.csv", "no finished fit"),
        ("examples", "exists"),
    ],
)
def test_mistakes_get_a_message_and_leave_nothing(command, message, capsys):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["examples"]


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_process_resumes_to_the_same_result(stop, status):
    command = f"{DIABETES} --chains 1 --iterations 6000000 --sampler mh".split()
    assert main([*command, "--out", "whole"]) == 0
    process = subprocess.Popen(
        [sys.executable, "-m", "mtmlib.cli", *command, "--out", "broken"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    while process.poll() is None and not Path("broken/checkpoint.npz").exists():
        time.sleep(0.01)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert main([*command, "--out", "broken", "--resume"]) == 0
    for name in ("inclusion.csv", "summary.json"):
        assert Path("broken", name).read_bytes() == Path("whole", name).read_bytes()
