"""A real Slurm of two nodes, in namespaces of its own, where the only network is loopback.

Slurm's plugin drops SLURM_CONF inside a job, and a command with no config asks DNS for a controller. So in
the namespaces the config is at its usual path, and no packet has a way out.
"""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

CONFIG = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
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
NodeName=first NodeHostname=localhost NodeAddr=127.0.0.1 Port=6818
NodeName=second NodeHostname=localhost NodeAddr=127.0.0.1 Port=6819
PartitionName=short Nodes=first Default=YES State=UP
PartitionName=long Nodes=second State=UP
"""
# Slurm asks the C library for configured addresses, and that does not count 127.0.0.1 as one.
ISOLATE = """
ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost &&
mount --bind "$0" /etc/slurm && echo ready && exec cat
"""
QUICKLY = [
    *("--profile", "slurm", "--slurm-status-command", "squeue"),  # There is no accounting database.
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "1"),
]
"""Snakemake's arguments for this cluster."""


class Cluster:
    """The namespaces of a process. Run Snakemake in them with `Project(folder, config, cluster=cluster)`."""

    def __init__(self, process_id):
        self._enter = ["nsenter", f"--target={process_id}", "--net", "--uts", "--mount"]

    def inside(self, command, folder="/"):
        """Return a command that runs this one on the cluster's login node."""
        unset = [f"--unset={name}" for name in os.environ if name.startswith("SLURM_")]
        return [*self._enter, "env", *unset, f"--chdir={folder}", *command]

    def ask(self, *command):
        return subprocess.run(self.inside(command), capture_output=True, text=True).stdout


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"Waited a minute for {what}."
        time.sleep(0.2)


@contextmanager
def two_nodes():
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "munged", "ip", "nsenter"))):
        pytest.fail("This test needs root, and Debian's slurm-wlm, munge and iproute2.")
    with ExitStack() as stack:

        def start(command, **options):
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.terminate)
            return process

        def daemon(*command):
            start(cluster.inside(command))  # Pytest shows what they print if a test fails.

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "slurm.conf").write_text(CONFIG.format(folder=folder))
        isolate = ["unshare", "--net", "--uts", "--mount", "sh", "-c", ISOLATE, folder]
        holder = start(isolate, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert holder.stdout.readline() == b"ready\n", "This test needs the right to make namespaces."
        cluster = Cluster(holder.pid)
        assert cluster.ask("ip", "-brief", "link", "show", "up").split()[::4] == ["lo"]

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        daemon("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, "munge")
        daemon("slurmctld", "-D")
        for node in ("first", "second"):
            daemon("slurmd", "-D", "-N", node)
        states = ("sinfo", "--Node", "--noheader", "--format=%T")
        wait_for(lambda: cluster.ask(*states).split() == ["idle"] * 2, "the nodes")
        stack.callback(cluster.ask, "scancel", "--me")
        yield cluster
