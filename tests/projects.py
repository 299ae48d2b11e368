"""Run Snakemake as a user would, on a copy of the project or in a folder of its own."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

from mtmlib.project import ROOT
from mtmlib.study.experiments import NAMES
from mtmlib.study.stages.config import overlay

TINY = yaml.safe_load((ROOT / "tests/workflow/tiny.yaml").read_text())
TIMINGS = ["seconds", "setup_seconds", "T_H"]


def only(*studies, **more):
    """The tiny config with just these studies, and with more keys laid over it."""
    return overlay(overlay(TINY, {"studies": {name: None for name in NAMES if name not in studies}}), more)


def untimed(path):
    return pd.read_parquet(path).drop(columns=TIMINGS)


class Project:
    """A working folder. With `copy` it also holds its own copy of the workflow and the library."""

    def __init__(self, folder, config=None, copy=False, cluster=None):
        self.folder, self.cluster = Path(folder), cluster
        self.folder.mkdir(parents=True, exist_ok=True)
        if copy:
            for name in ("src", "workflow", "config", "profiles", "data/published"):
                shutil.copytree(ROOT / name, self.folder / name)
            shutil.copy(ROOT / "Snakefile", self.folder)
        if config is not None:
            self.configure(config)

    def __truediv__(self, name):
        return self.folder / name

    def configure(self, config):
        (self / "test.yaml").write_text(yaml.safe_dump(config, sort_keys=False))

    def reconfigure(self, **changes):
        self.configure(overlay(yaml.safe_load((self / "test.yaml").read_text()), changes))

    def start(self, *arguments, cores=2, **options):
        own = (self / "Snakefile").exists()
        root, elsewhere = (self.folder, []) if own else (ROOT, ["--directory", self.folder])
        command = [
            sys.executable,
            "-m",
            "snakemake",
            *arguments,
            "--configfile",
            self / "test.yaml",
            *elsewhere,
            *(["--cores", str(cores)] if cores else []),
        ]
        assert self.cluster or "slurm" not in arguments, "Slurm's commands may run only on the test cluster."
        return subprocess.Popen(
            self.cluster.inside(command, root) if self.cluster else command,
            cwd=root,
            env=os.environ | {"PYTHONPATH": str(root / "src")},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *arguments, succeeds=True, timeout=600, **options):
        process = self.start(*arguments, **options)
        try:
            output = process.communicate(timeout=timeout)[0]
        finally:
            process.kill()
        assert (process.returncode == 0) == succeeds, output
        return output

    def pending(self):
        """The first output of every job that a run would start."""
        return set(re.findall(r"^\s+output: ([^,\n]+)", self.run("--dry-run"), re.MULTILINE))
