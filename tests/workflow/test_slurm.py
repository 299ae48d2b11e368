"""The slurm profile, on a real Slurm of two nodes."""

import json
import os
import re
from contextlib import chdir

import pandas as pd
import pytest
from clusters import QUICKLY
from projects import Project, only, untimed
from stages import run

from mtmlib.study.stages.plan import JobPlan

pytestmark = pytest.mark.slurm
GROUPS = "--groups simulate=prepare trials=prepare"


def test_two_nodes_give_the_same_chains_and_get_each_rules_resources(slurm, tmp_path):
    """Each partition has one node, so the data is made on the first node and the chains run on the second."""
    config, target = only("sbm", studies={"sbm": {"both_backends": []}}), "results/sbm/chains.parquet"
    cluster = Project(tmp_path / "on slurm", config, cluster=slurm)
    with chdir(tmp_path):
        run(JobPlan(config))
    threads = min(os.cpu_count() + 1, 256)
    options = ["--set-threads", f"chains={threads}", "--set-resources", "chains:slurm_partition=long"]
    cluster.run(target, *QUICKLY, *options, *GROUPS.split(), "--retries", "0", cores=None)
    pd.testing.assert_frame_equal(untimed(cluster / target), untimed(tmp_path / target))
    (made,) = json.loads((cluster / "results/sbm/provenance.json").read_text())["runs"]
    assert "--profile slurm" in made["command"] and made["machines"][0]["host"] == "localhost"

    listed = slurm.ask("scontrol", "show", "jobs", "--oneliner").splitlines()
    jobs = {re.search(r"rule_([a-z]+)", line)[1]: dict(re.findall(r"(\w+)=(\S+)", line)) for line in listed}
    assert {rule: (job["JobState"], job["NodeList"]) for rule, job in jobs.items()} == {
        **dict.fromkeys(["prepare", "compile"], ("COMPLETED", "first")),
        "chains": ("COMPLETED", "second"),
    }
    asked = [jobs["chains"][name] for name in ("NumCPUs", "MinMemoryNode", "TimeLimit")]
    assert asked == [str(threads), "600M", "00:21:00"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--default-resources slurm_account=wrong", "account wrong appears to be invalid"),
        ("--default-resources slurm_partition=wrong", "invalid partition specified"),
        (f"--default-resources slurm_account=wrong {GROUPS}", "account wrong appears to be invalid"),
        (f"--default-resources slurm_partition=wrong {GROUPS}", "invalid partition specified"),
    ],
    ids=["by the plugin", "by sbatch", "of a group by the plugin", "of a group by sbatch"],
)
def test_a_refused_submission_ends_the_run_with_its_cause(slurm, tmp_path, monkeypatch, options, cause):
    (tmp_path / "sacctmgr").write_text("#!/bin/sh\necho lab\n")  # This cluster has no database of accounts.
    (tmp_path / "sacctmgr").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    arguments = ["results/sbm/batches/k2_ch2/trials-0.parquet", *QUICKLY, *options.split()]
    project = Project(tmp_path, only("sbm"), cluster=slurm)
    assert cause in project.run(*arguments, cores=None, succeeds=False, timeout=90)


def test_cupy_asks_for_a_gpu_and_retries_ask_for_more(slurm, tmp_path):
    """These nodes have no GPU, so Slurm refuses each attempt."""
    project = Project(tmp_path, only("gaussian", backend="cupy"), cluster=slurm)
    for made in ("data/simulated/gaussian/d10/0.npz", "results/gaussian/batches/compiled"):
        (project / made).parent.mkdir(parents=True)
        (project / made).touch()
    output = project.run(
        "results/gaussian/batches/d10/chains-0.parquet", *QUICKLY, "--verbose", cores=None, succeeds=False
    )
    requests = re.findall(r"sbatch call: .*? -t (\d+) .*?--mem (\d+).*? --gpus=1", output)
    minutes, memory = map(int, requests[0])
    assert requests == [(str(minutes * attempt), str(memory * attempt)) for attempt in (1, 2, 3)]
