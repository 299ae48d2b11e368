"""The slurm profile, on a real two-node Slurm that listens on loopback only."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from projects import Project, only, untimed

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("finished")]

TEMPLATE = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort=16817
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName=DEFAULT CPUs=256 RealMemory=64000
NodeName=first NodeHostname={host} NodeAddr=127.0.0.1 Port=16818
NodeName=second NodeHostname={host} NodeAddr=127.0.0.1 Port=16819
PartitionName=short Nodes=first Default=YES State=UP
PartitionName=long Nodes=second State=UP
"""
QUICKLY = [
    *("--profile", "slurm", "--slurm-status-command", "squeue"),  # there is no accounting database
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "1"),
]


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"Waited a minute for {what}."
        time.sleep(0.2)


@pytest.fixture(scope="module")
def slurm():
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "munged"))):
        pytest.fail("This test needs root, and Debian's slurm-wlm and munge.")
    if Path("/etc/slurm/slurm.conf").exists() or "SLURM_JOB_ID" in os.environ:
        pytest.fail("This machine has a Slurm of its own, which this test will not risk touching.")
    with ExitStack() as stack:

        def start(*command):
            daemon = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        (folder / "munge.key").write_bytes(os.urandom(128))
        host = socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(TEMPLATE.format(host=host, folder=folder))
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        # The plugin drops SLURM_CONF inside a job, and srun would then ask the network for a controller.
        srun = f'SLURM_CONF={folder}/slurm.conf exec {shutil.which("srun")} "$@"'
        (folder / "srun").write_text(f"#!/bin/sh\n{srun}\n")
        (folder / "srun").chmod(0o755)
        patch.setenv("PATH", str(folder), prepend=os.pathsep)
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, "munge")
        start("slurmctld", "-D")
        for node in ("first", "second"):
            start("slurmd", "-D", "-N", node)
        wait_for(lambda: ask("sinfo", "--Node", "--noheader", "--format=%T").split() == ["idle"] * 2, "nodes")
        yield
        ask("scancel", "--me")


def test_two_nodes_give_the_same_chains_and_get_each_rules_resources(slurm, finished, tmp_path):
    """Each partition has one node, so the data is made on the first node and the chains run on the second."""
    cluster, target = Project(tmp_path / "on the cluster", only("sbm")), "results/sbm/chains.parquet"
    threads = min(os.cpu_count() + 1, 256)
    options = ["--set-threads", f"chains={threads}", "--set-resources", "chains:slurm_partition=long"]
    cluster.run(target, *QUICKLY, *options, "--retries", "0", cores=None)
    pd.testing.assert_frame_equal(untimed(cluster / target), untimed(finished / target))

    listed = ask("scontrol", "show", "jobs", "--oneliner").splitlines()
    jobs = {re.search(r"rule_([a-z]+)", line)[1]: dict(re.findall(r"(\w+)=(\S+)", line)) for line in listed}
    assert {rule: (job["JobState"], job["NodeList"]) for rule, job in jobs.items()} == {
        **dict.fromkeys(["simulate", "trials", "compile"], ("COMPLETED", "first")),
        "chains": ("COMPLETED", "second"),
    }
    asked = [jobs["chains"][name] for name in ("NumCPUs", "MinMemoryNode", "TimeLimit")]
    assert asked == [str(threads), "600M", "00:21:00"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--default-resources slurm_account=wrong", "account wrong appears to be invalid"),
        ("--default-resources slurm_partition=wrong", "invalid partition specified"),
        ("--default-resources slurm_account=wrong --groups simulate=both trials=both", "Take `groups` out"),
    ],
    ids=["by the plugin", "by sbatch", "of a group"],
)
def test_a_refused_submission_ends_the_run_with_its_cause(slurm, tmp_path, monkeypatch, options, cause):
    (tmp_path / "sacctmgr").write_text("#!/bin/sh\necho lab\n")  # This cluster has no database of accounts.
    (tmp_path / "sacctmgr").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    arguments = ["results/sbm/batches/k2_ch2/trials-0.parquet", *QUICKLY, *options.split()]
    assert cause in Project(tmp_path, only("sbm")).run(*arguments, cores=None, succeeds=False, timeout=90)


def test_cupy_asks_for_a_gpu_and_retries_ask_for_more(slurm, tmp_path):
    """These nodes have no GPU, so Slurm refuses each attempt."""
    project = Project(tmp_path, only("gaussian", backend="cupy"))
    for made in ("data/simulated/gaussian/d10/0.npz", "results/gaussian/batches/compiled"):
        (project / made).parent.mkdir(parents=True)
        (project / made).touch()
    output = project.run(
        "results/gaussian/batches/d10/chains-0.parquet", *QUICKLY, "--verbose", cores=None, succeeds=False
    )
    requests = re.findall(r"sbatch call: .*? -t (\d+) .*?--mem (\d+).*? --gpus=1", output)
    minutes, memory = map(int, requests[0])
    assert requests == [(str(minutes * attempt), str(memory * attempt)) for attempt in (1, 2, 3)]
