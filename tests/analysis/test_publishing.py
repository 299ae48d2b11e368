"""A user's tables, figures and report, from made-up chains whose right summary is known."""

import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from projects import only
from typesetting import including, needs_latex, typeset

from mtmlib.io.parquet import read_frame, write_frame
from mtmlib.study.analysis.markup import as_html, as_latex, as_mathtext
from mtmlib.study.data_sets import write_data_sets
from mtmlib.study.plots import curves, hitting
from mtmlib.study.plots.style import save, theme
from mtmlib.study.stages.aggregate import aggregate, results_of
from mtmlib.study.stages.plan import JobPlan
from mtmlib.study.stages.report import write_study_report
from mtmlib.study.stages.task import Task

AWKWARD = r"R&D_5% <b> #1 {$x$} ~^\input{secret} é"
OWN = "mtmlib:MTM"  # Named by its import path, it counts as a user's sampler.


def made_up(folder, measure, **keys):
    """Aggregate a study. `measure(values, run, replicate)` gives a chain's columns, at a sweep's values."""
    block = {"experiment": "bvs", "replicates": 9, "n_hat": False, "weights": ["sqrt"], "trials": [10]}
    block |= {"samplers": ["mh", "mtm"]} | keys
    task = Task.read(JobPlan(only(replicates=None, studies={"mine": block})).study_task("mine"))
    files = {"data": [], "trials": [], "chains": []}
    for name, variant in task.study.variants.items():
        rows = [
            {"study": "mine", "setting": name, "replicate": replicate, "sampler": run.sampler}
            | {"weight": run.weight, "trials": run.trials, "at_n_hat": False, "iterations": run.iterations}
            | dict.fromkeys(["as_published", "timed", "twin"], False)
            | dict.fromkeys(["H", "T_H", "evaluations", "seconds", "setup_seconds", "unique_states"], 1.0)
            | {"backend": "numba", "acceptance_rate": 0.5, "ess": math.nan}
            | measure(variant.values, run, replicate)
            for replicate in range(task.study.replicates)
            for run in task.study.runs()
        ]
        files["chains"].append(folder / "batches" / name / "chains.parquet")
        files["data"].append(folder / "batches" / variant.data_name / "data.npz")
        write_frame(pd.DataFrame(rows).astype({"trials": "Int64", "weight": "string"}), files["chains"][-1])
        write_data_sets({0: {"response": np.zeros(30), "values": np.zeros((7, 3))}}, files["data"][-1])
    aggregate(task, files, folder)
    return task, results_of(task, files, folder)


def table(folder, name):
    return pd.read_csv(folder / f"tables/{name}.csv", dtype=str, keep_default_na=False)


def caption(folder, name):
    return (folder / f"tables/{name}.md").read_text().splitlines()[0]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """H is p / N plus the replicate, but MH never hits at the largest p."""

    def measure(values, run, replicate):
        fails = run.sampler == "mh" and values["p"] == 8000
        return {"H": math.nan if fails else values["p"] / run.trials + replicate}

    samplers = ["mh", "mtm", {"name": OWN, "label": "_mine 100%"}]
    keys = {"settings": {"a_b": {"label": AWKWARD, "kappa": 1.5}}, "each": {"p": [500, 2000, 8000]}}
    folder = tmp_path_factory.mktemp("results") / "mine"
    return made_up(folder, measure, samplers=samplers, style={"width": 3.3, "font_size": 8}, **keys)


def test_a_sweep_has_its_key_as_a_column_and_as_headings(sweep):
    folder = sweep[1].folder
    for name in ("chains", "summary"):
        frame = read_frame(folder / f"{name}.parquet")
        assert set(frame.setting) == {"a_b"} and set(frame.p) == {500, 2000, 8000}
    by_name = table(folder, "H").set_index(["setting", "p", "sampler"])
    assert by_name.loc[("a_b", "2000", OWN), "N = 10"].startswith("204 [")
    by_label = table(folder, "sweep_p").set_index("sampler").filter(like="p =")
    assert by_label.map(lambda cell: cell.split()[0]).to_dict("index") == {
        "MH": {"p = 500": "504", "p = 2000": "2004", "p = 8000": "Fail"},
        "MTM": {"p = 500": "54", "p = 2000": "204", "p = 8000": "804"},
        "_mine 100%": {"p = 500": "54", "p = 2000": "204", "p = 8000": "804"},
    }


def test_a_sweeps_figure_has_the_tables_estimates_and_intervals(sweep, tmp_path):
    with theme(3.3, 8):
        plot = next(curves.sweep_figures(sweep[1]))
        (axes,) = plot.figure.axes
        assert (plot.name, axes.get_xlabel(), axes.get_xscale()) == ("sweep_p", "$p$", "log")
        mh, mtm, _ = (line.get_xydata() for line in axes.lines if line.get_marker() != "None")
        np.testing.assert_allclose(mtm, [[500, 54], [2000, 204], [8000, 804]])
        assert mh[2, 1] > 1.1 * 2008 and [text.get_text() for text in axes.texts] == ["Fail"]
        cells = sweep[1].summary.query("metric == 'H' and sampler == 'mtm'")
        bars = np.array(axes.containers[1].lines[2][0].get_segments())[:, :, 1]
        np.testing.assert_allclose(bars, cells[["lower", "upper"]])
        assert [text.get_text() for text in plot.figure.legends[0].texts][-1].startswith("_mine 100%")
        save(plot.figure, tmp_path / "sweep.pdf")
    pdf = (tmp_path / "sweep.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 237.6 " in pdf and b"/FontFile2" in pdf and b"/Type3" not in pdf


@needs_latex
def test_a_users_tables_compile_alone_or_in_a_narrow_column(sweep):
    tables = sorted(sweep[1].folder.glob("tables/*.tex"))
    assert r"\label{tab:mine:H}" in tables[0].read_text()
    text = typeset(tables[0])
    assert all(
        part in text for part in ("R&D", "5% <b> #1 {$x$}", r"\input{secret}", "mine 100%", "p = 8000")
    )
    assert len(re.findall(r"Table \d+: (?!\(continued)", typeset(including(tables, 3.3)))) == len(tables)


def test_a_report_states_the_parameters_and_keeps_labels_as_text(sweep):
    task, results = sweep
    (results.folder / "figures").mkdir()
    (results.folder / "figures/captions.json").write_text("{}")
    write_study_report(task, results.folder / "report.html")
    page = (results.folder / "report.html").read_text()
    assert "R&amp;D_5% &lt;b&gt;" in page and "<b>" not in page and "⟦" not in page
    headings, first, *_ = (re.findall("<t[hd]>(.*?)</t", row) for row in page.split("<tr>")[1:])
    stated = dict(zip(headings, first, strict=True))
    assert [stated[key] for key in ("<i>n</i>", "<i>p</i>", "κ", "<i>g</i>")] == [
        "1000",
        "500",
        "1.5",
        "125000000",
    ]


def test_only_marked_mathematics_is_set_as_such():
    text = r"T_H $5, ⟦T_H ≤ 10⁶⟧ ⟦\input x⟧"
    assert as_latex(text).startswith(r"T\_H \ensuremath{\$}5, $T_{H} \leq  10{}^{6}$ ")
    assert r"\input" not in as_latex(text)
    assert as_mathtext(text) == r"T_H \$5, $T_{H} \leq  10{}^{6}$ ⟦\input x⟧"
    assert as_html(text) == r"T_H $5, <i>T</i><sub><i>H</i></sub> ≤ 10⁶ ⟦\input x⟧"


@pytest.mark.parametrize(
    ("own", "replicates", "ranks"),
    [
        (lambda replicate: {"ess": 60, "seconds": 0.001}, 9, {OWN: "1", "mtm": "2", "mh": "3"}),
        (lambda replicate: {"ess": 2, "seconds": 0.001}, 9, {"mtm": "1", "mh": "2", OWN: "not ranked"}),
        (lambda replicate: {"ess": 990 + 3 * replicate}, 9, {OWN: "1", "mtm": "1", "mh": "3"}),
        (lambda replicate: {"ess": 60, "seconds": 0.001 if replicate else 1e-6}, 9, {OWN: "not ranked"}),
        (lambda replicate: {"ess": 60}, 4, dict.fromkeys([OWN, "mtm", "mh"], "not ranked")),
    ],
    ids=["clear", "small ESS", "overlapping", "wide interval", "few replicates"],
)
def test_only_clear_results_are_ranked(tmp_path, own, replicates, ranks):
    def measure(values, run, replicate):
        return own(replicate) if run.sampler == OWN else {"ess": 100 * run.trials}

    made_up(tmp_path, measure, experiment="dag", replicates=replicates, samplers=["mh", "mtm", OWN])
    rows = table(tmp_path, "ranking").set_index("sampler")
    assert rows["rank"].to_dict().items() >= ranks.items()
    assert (rows.value.str.endswith("†") == (rows["rank"] == "not ranked")).all()
    assert (table(tmp_path, "ess_per_second").iloc[-1, -1].endswith("†")) == (own(0)["ess"] < 50)
    assert "another data set may lie far outside" in caption(tmp_path, "acceptance_rate")
    assert "stand-in" in caption(tmp_path, "ranking")


@pytest.mark.parametrize(("backend", "first"), [("numba", "mtm"), ("numpy", OWN)])
def test_samplers_on_two_backends_are_ranked_by_evaluations(tmp_path, backend, first):
    def measure(values, run, replicate):
        return (
            {"T_H": 50, "evaluations": 10, "backend": backend} if run.sampler == OWN else {"evaluations": 20}
        )

    made_up(tmp_path, measure, samplers=["mtm", OWN], style={"intervals": False})
    assert table(tmp_path, "ranking").sampler[0] == first
    for name in ("ranking", "T_H"):
        assert (f"MTM on numba; {OWN} on numpy" in caption(tmp_path, name)) == (backend == "numpy")


def test_a_negative_h_is_explained_and_drawn_where_it_is(tmp_path):
    def measure(values, run, replicate):
        """Exactly half of MH's chains fail, so its median is a failure."""
        return {"H": replicate - 5 if run.sampler == "mtm" else 100 if replicate % 2 else math.nan}

    _, results = made_up(tmp_path, measure, experiment="scm", replicates=10, style={"intervals": False})
    assert table(tmp_path, "H")[["MH", "N = 10"]].to_numpy().tolist() == [["Fail", ""], ["", "-0.5"]]
    with theme(5.5, 9):
        plot = hitting.boxplots(results, "H")
    (axes,) = plot.figure.axes
    failed, median = (box.median.get_ydata()[0] for boxes in axes.containers for box in boxes)
    assert median == pytest.approx(-0.5) and axes.get_ylim()[0] < -5
    assert failed == pytest.approx(axes.texts[-1].xy[1])
    assert "negative" in plot.caption and "negative" in caption(tmp_path, "H")


def test_seaborn_is_loaded_only_to_draw():
    stages = [
        f"mtmlib.study.stages.{path.stem}" for path in Path(hitting.__file__).parents[1].glob("stages/*.py")
    ]
    stages.remove("mtmlib.study.stages.figures")
    code = f"import sys, {', '.join(stages)}; sys.exit('seaborn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
