"""What a whole run leaves behind."""

import re
import shutil
from importlib.metadata import version

import pandas as pd
import pyarrow.parquet as pq
import pytest
from projects import Project, only, untimed
from typesetting import including, needs_latex, typeset

import mtmlib

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("finished")]

CHAINS = [
    "study",
    "setting",
    "replicate",
    "sampler",
    "weight",
    "trials",
    "at_n_hat",
    "backend",
    "iterations",
    "evaluations",
    "seconds",
    "setup_seconds",
    "H",
    "T_H",
    "acceptance_rate",
    "unique_states",
    "ess",
]
TABLES = "results/*/tables/*.tex"
STUDIES = ["bvs", "sbm", "scm", "multimodal", "gwas", "dag", "gaussian", "theory", "extensions"]


@pytest.mark.parametrize("study", STUDIES)
def test_every_study_has_its_files(finished, study):
    folder = finished / f"results/{study}"
    assert list(pd.read_parquet(folder / "chains.parquet")) == CHAINS
    assert list(pd.read_parquet(folder / "trials.parquet"))[:4] == ["study", "setting", "replicate", "n_hat"]
    assert pq.read_schema(folder / "chains.parquet").metadata[b"mtmlib.format_version"] == b"1"
    columns = "study,setting,metric,sampler,weight,trials,ours,lower,upper,paper,verdict"
    assert (folder / "comparison.csv").read_text().splitlines()[0] == columns
    assert {path.suffix for path in folder.glob("tables/*")} >= {".csv", ".md", ".tex"}
    assert {path.suffix for path in folder.glob("figures/*")} >= {".png", ".pdf"}


@pytest.mark.parametrize("study", [study for study in STUDIES if study != "theory"])
def test_replay_gives_the_stored_chains(finished, study):
    loaded = mtmlib.load_study(finished / f"results/{study}")
    assert sum(run["chains"] for run in loaded.provenance["runs"]) == len(loaded.chains)
    batches = pd.concat(map(pd.read_parquet, loaded.folder.glob("batches/*/chains-*")))
    traced = batches.dropna(subset="trace").groupby(["setting", "sampler", "at_n_hat"]).tail(1)
    for _, row in traced.iterrows():
        assert loaded.replay(row).log_posterior(row.trace_iterations) == pytest.approx(row.trace)
    last = loaded.chains.iloc[-1]
    assert last.replicate == 1 and loaded.replay(last).evaluations == last.evaluations


def test_the_grid_is_run_in_full(finished):
    chains = pd.read_parquet(finished / "results/bvs/chains.parquet")
    per_data_set = chains.groupby(["setting", "replicate"]).sampler.value_counts().unstack()
    assert per_data_set.to_dict("list") == {"lbmh": [3] * 4, "mh": [1] * 4, "mtm": [4 * 3] * 4}
    own = chains[chains.at_n_hat].merge(pd.read_parquet(finished / "results/bvs/trials.parquet"))
    assert len(own) == 16 and (own.trials == own.n_hat).all()
    hits = chains.dropna(subset="H")
    assert len(hits) and (hits.iterations == hits.H).all() and (hits.seconds == hits.T_H).all()
    assert chains[chains.H.isna()].T_H.isna().all()


def test_table_1_times_the_same_chains_on_both_backends(finished):
    timed = pd.read_parquet(finished / "results/sbm/backends.parquet")
    hits = timed.pivot(index=["replicate", "trials"], columns="backend", values="H")
    assert len(hits) == 6 and hits.numba.equals(hits.numpy)


def test_other_sizes_than_the_papers_get_no_verdict(finished):
    for study in ("bvs", "gwas", "dag"):
        assert set(pd.read_csv(finished / f"results/{study}/comparison.csv").verdict) == {"not comparable"}


def test_inclusion_probabilities(finished):
    inclusion = pd.read_csv(finished / "results/gwas/inclusion.csv")
    assert list(inclusion) == ["setting", "weight", "trials", "variable", "pip"]
    assert (
        len(inclusion) == 4 * 2 * 60
        and inclusion.pip.between(0, 1 + 1e-9).all()
        and inclusion.pip.max() > 0.9
    )


def test_the_report_is_one_file_with_every_study(finished):
    page = (finished / "results/report.html").read_text()
    assert all(f'<h2 id="{study}">' in page for study in STUDIES)
    assert "simulated stand-in" in page and "H falls about N-fold" in page
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page))


@pytest.mark.parametrize("study", STUDIES)
def test_each_study_has_a_report_with_its_provenance(finished, study):
    page = (finished / f"results/{study}/report.html").read_text()
    assert re.findall('<h2 id="(.*?)"', page) == [study, "provenance"]
    assert "<td>snakemake all paper --configfile" in page and f"numpy {version('numpy')}" in page


def test_the_paper_has_all_that_has_data_under_its_own_numbers(finished):
    """The tiny grid has N = 50, which table 12 needs, but none of the N of tables 13 to 17."""
    folder = finished / "results/paper"
    numbered = {f"figure_{n}.pdf" for n in range(1, 11)} | {f"table_{n}.tex" for n in range(1, 13)}
    assert {path.name for path in folder.glob("[!.]*")} == {"all.tex", *numbered}
    assert (
        "no data for table 13, table 14, table 15, table 16 and table 17" in (folder / "all.tex").read_text()
    )
    assert [n for n in range(1, 13) if "stand-in" in (folder / f"table_{n}.tex").read_text()] == [9, 10, 12]
    chains = pd.read_parquet(finished / "results/gaussian/chains.parquet")
    rate = chains[chains.weight == "max"].acceptance_rate.mean()
    assert re.search(rf"\nmax & +& {rate:.4g}\b", (folder / "table_11.tex").read_text())


@needs_latex
def test_every_table_and_figure_fits_the_page(finished, tmp_path):
    shutil.copytree(finished / "results/paper", tmp_path, dirs_exist_ok=True)
    text = typeset(tmp_path / "all.tex")
    assert re.findall(r"Figure (\d+):", text) == [str(n) for n in range(1, 11)]
    assert re.findall(r"Table (\d+): (?!\(continued)", text) == [str(n) for n in range(1, 13)]
    tables = [shutil.copy(path, tmp_path / f"{n}.tex") for n, path in enumerate(finished.folder.glob(TABLES))]
    assert len(re.findall(r"Table \d+: (?!\(continued)", typeset(including(tables)))) == len(tables) > 40
    for figure in finished.folder.glob("results/*/figures/*.pdf"):
        assert b"/Type3" not in figure.read_bytes() and b"/MediaBox [ 0 0 396 " in figure.read_bytes()


def test_snakemakes_own_report(project):
    project.run("--report", "snakemake.html")
    assert "boxplot_H.png" in (project / "snakemake.html").read_text()


def test_chains_depend_on_neither_cores_nor_batches_nor_the_rest_of_the_grid(finished, tmp_path):
    smaller = {"batch": 1, "trials": [50], "weights": ["min"], "both_backends": []}
    other = Project(tmp_path / "a folder", only("sbm", studies={"sbm": smaller}))
    other.run("results/sbm/chains.parquet", cores=1)
    theirs = untimed(other / "results/sbm/chains.parquet")
    assert len(theirs) == 8
    assert len(theirs.merge(untimed(finished / "results/sbm/chains.parquet"))) == 8
