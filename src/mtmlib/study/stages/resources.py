"""The memory and time that a job asks for, and the memory that a local run may use."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from mtmlib.study.experiments.base import Run, Setting

BASE_MB = 500
"""Python, the libraries and the compiler."""
BASE_MINUTES = 20
_BYTES_PER_ITERATION, _BYTES_PER_TRIAL = 60, 200
_MOST_KEPT = 8_000_000
"""A chain keeps at most half this many moves, and holds them twice while it joins them."""
NEIGHBOURS = 5000
"""The batch that is assumed for LBMH and at N̂, whose sizes depend on the data."""
_SECONDS = {"numba": (2e-7, 2e-8), "numpy": (1e-3, 3e-7), "cupy": (2e-3, 2e-8)}
"""Upper estimates of the cost of an iteration and of a trial. On a GPU an iteration is up to 700 launches."""
_PILOT_MARGIN = 3
"""Later iterations, other data and other nodes may be slower. A larger margin waits longer in a queue."""


def memory_mb(stage: str, setting: Setting, runs: Sequence[Run]) -> int:
    """Estimate the peak memory of a batch's job, with a margin of a quarter on all that grows."""
    needed = setting.bytes_needed(stage)
    if stage == "chains":
        needed += _BYTES_PER_ITERATION * min(max(run.iterations for run in runs), _MOST_KEPT)
        needed += _BYTES_PER_TRIAL * max(run.trials or 0 for run in runs)
    return BASE_MB + 100 * math.ceil(1.25 * needed / 1e8)


def chain_minutes(runs: Sequence[Run], replicates: int, backend: str, pilot: Path | None) -> int:
    """Estimate the time of a batch of chains, if none hits its target: from their pilot, if it has run."""
    per_iteration, per_trial = _SECONDS.get(backend, _SECONDS["numba"])
    seconds = sum(
        run.iterations * (per_iteration + 2 * (run.trials or NEIGHBOURS) * per_trial) for run in runs
    )
    if pilot and pilot.is_file():
        seconds = _PILOT_MARGIN * json.loads(pilot.read_text())["seconds"]
    return BASE_MINUTES + math.ceil(replicates * seconds / 60)


def local_memory_mb() -> int:
    """Return nine tenths of the memory that is free, or that a container or a Slurm allocation allows."""
    return int(0.9 * min([psutil.virtual_memory().available, *_control_group_limits()]) / 1e6)


def _control_group_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the memory limits of this process's Linux control group and of the groups above it."""
    groups = root / "proc/self/cgroup"
    for line in groups.read_text().splitlines() if groups.exists() else ():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"  # versions 1 and 2
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                limit = root / "sys/fs/cgroup" / controllers / folder / name
                if limit.is_file() and (text := limit.read_text().strip()).isdigit():
                    yield int(text)
