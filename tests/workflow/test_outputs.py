"""What a whole run leaves behind."""

import re

import pandas as pd
import pyarrow.parquet as pq
import pytest
from projects import Project, only, untimed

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
