"""What made a batch of chains: the command, the code, the packages and the machine."""

import json
import logging
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import distribution, version
from pathlib import Path
from typing import Any

from mtmlib.errors import InputError
from mtmlib.project import ROOT, SNAKEFILE

FORMAT = 1
"""The version of provenance.json."""
_RUN = "MTMLIB_RUN"
"""The environment variable that describes a run to its jobs. A parameter would run them again."""
_SIMULATORS = ("numpy", "scipy", "scikit-learn")
"""The packages of which another version may draw other data."""
PACKAGES = (*_SIMULATORS, "numba", "llvmlite", "pandas", "pyarrow", "snakemake")


def announce_run(arguments: Sequence[str]) -> None:
    """Tell the jobs that this process will start about Snakemake's command line, the date and the commit."""
    words = ["snakemake", *arguments]
    if words[1:3] == ["--snakefile", str(SNAKEFILE)]:
        words = ["mtm", "study", *words[3:]]
    os.environ[_RUN] = json.dumps(_run(shlex.join(words)))


def _run(command: str | None) -> dict[str, Any]:
    code = {"version": version("mtm-study"), "commit": _commit()}
    return {"date": datetime.now(UTC).isoformat(timespec="seconds"), "command": command, "code": code}


def _commit() -> str | None:
    """Name the checkout's commit, or the one that pip installed from a git URL."""
    if (ROOT / ".git").exists() and shutil.which("git"):
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip() or None
    origin = json.loads(distribution("mtm-study").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id")


def of_this_job(digest: str) -> dict[str, Any]:
    """Describe the running job, given the digests of its code and of the user's files."""
    run, digests = json.loads(os.environ[_RUN]) if _RUN in os.environ else _run(None), json.loads(digest)
    run["code"]["digest"] = digests["code"]
    packages = {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    if "cupy" in sys.modules or any(name.endswith(".py") for name in digests["files"]):
        packages |= _imported_versions()
    machine = {"host": platform.node(), "system": platform.platform(), "processor": processor()}
    return run | {"files": digests["files"], "packages": packages, "machines": [machine]}


def read(path: Path) -> dict[str, Any] | None:
    """Read a study's provenance.json, if it has one."""
    if not path.is_file():
        return None
    try:
        whole = json.loads(path.read_bytes())
        is_newer = whole["format_version"] > FORMAT
    except ValueError, LookupError, TypeError:
        raise InputError(f"{path} is damaged. Delete it, and run the study's target again.") from None
    if is_newer:
        raise InputError(f"{path} was written by a later release. Upgrade mtmlib.")
    return whole


def changes_since(run: dict[str, Any], digest: str) -> list[str]:
    """Name what a job with these digests would use now, that differs from what it used in that run."""
    now = json.loads(digest)
    changes = [name for name, contents in now["files"].items() if run["files"].get(name) != contents]
    changes += ["mtmlib"] if now["code"] != run["code"].get("digest") else []
    return changes + [name for name in _SIMULATORS if run["packages"].get(name) != version(name)]


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Collect the library's warnings, each once. On a cluster they would reach only the job's log."""
    notes: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.getMessage() not in notes:
                notes.append(record.getMessage())

    logger, keeper = logging.getLogger("mtmlib"), Keeper(logging.WARNING)
    logger.addHandler(keeper)
    try:
        yield notes
    finally:
        logger.removeHandler(keeper)


def _imported_versions() -> dict[str, str]:
    """Name every package in use, since a user's code may depend on any."""
    names = sorted(name for name in sys.modules.keys() - sys.stdlib_module_names if "." not in name)
    found = {name: getattr(sys.modules[name], "__dict__", {}).get("__version__") for name in names}
    return {name: text for name, text in found.items() if isinstance(text, str) and name[0] != "_"}


@cache
def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.processor() or platform.machine())
