"""What a finished run of the study cost, and how long it would take on more cores.

    python -m benchmarks.cores FOLDER [CORES]

This reads each job's processor time from FOLDER/results/logs. The time on more cores is computed, not
measured: each job takes one core, and starts once its inputs are made and a core is free. The compile jobs
of the regressions share kernels, so they count as following each other, although with many cores they
do not. Snakemake's own time is left out.
"""

import heapq
import re
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

PRIORITIES = {"compile": 3, "simulate": 2, "trials": 2, "pilot": 2, "aggregate": 2, "chains": 1}
REGRESSIONS = ("bvs", "multimodal", "gwas", "extensions")


class LoggedJob(NamedTuple):
    study: str
    setting: str
    rule: str
    batch: str
    seconds: float
    ended: float


def read_jobs(logs: Path) -> list[LoggedJob]:
    jobs = []
    for path in sorted(logs.rglob("*.log")):
        if found := re.search(r"with ([\d.]+) s of processor time", path.read_text(encoding="utf-8")):
            study, setting, *_ = *path.relative_to(logs).parent.parts, "", ""
            rule, _, batch = path.stem.partition("-")
            jobs.append(LoggedJob(study, setting, rule, batch, float(found[1]), path.stat().st_mtime))
    return jobs


def waits_for(job: LoggedJob, other: LoggedJob) -> bool:
    """Follow the rule graph. A chain waits for Algorithm 2 even if it needs no N̂, which errs long."""
    if job.rule == other.rule == "compile":
        return job.study in REGRESSIONS and other.study in REGRESSIONS and other.ended < job.ended
    if not job.study or job.study != other.study:
        return not job.study and bool(other.study)
    stages = ["simulate", "trials", "pilot", "chains", "aggregate"]
    mine, theirs = (stages.index(one.rule) if one.rule in stages else len(stages) for one in (job, other))
    if "compile" in (job.rule, other.rule):
        return job.rule == "chains"
    if job.setting and other.setting:  # Where a setting has one data set, batch 0 has it.
        return theirs < mine and job.setting == other.setting and other.batch in (job.batch, "0")
    return theirs < mine


def finishing_time(jobs: list[LoggedJob], cores: int) -> float:
    inputs = {job: {other for other in jobs if waits_for(job, other)} for job in jobs}
    waiting = sorted(jobs, key=lambda job: -PRIORITIES.get(job.rule, 0))
    now, running, done = 0.0, [], set()
    while waiting or running:
        for job in [job for job in waiting if inputs[job] <= done][: cores - len(running)]:
            waiting.remove(job)
            heapq.heappush(running, (now + job.seconds, job))
        now, job = heapq.heappop(running)
        done.add(job)
    return now


def main(folder: str, cores: str = "48") -> None:
    jobs = read_jobs(Path(folder, "results", "logs"))
    if not jobs:
        sys.exit(f"{folder} has no logs of finished jobs in results/logs. Run the study there first.")
    total, by_rule = sum(job.seconds for job in jobs), Counter()
    for job in jobs:
        by_rule[job.rule] += job.seconds
    print(f"{len(jobs)} jobs took {total:.0f} s of processor time.")
    print(", ".join(f"{rule} {seconds:.0f}" for rule, seconds in by_rule.most_common()))
    for job in sorted(jobs, key=lambda job: -job.seconds)[:5]:
        print(f"{job.seconds:6.1f} s, 1/{total / job.seconds:.0f} of it: {' '.join(filter(None, job[:4]))}")
    seconds = finishing_time(jobs, int(cores))
    print(
        f"Computed for {cores} cores: {seconds:.0f} s, which is {total / seconds:.1f} times sooner than one."
    )


if __name__ == "__main__":
    main(*sys.argv[1:] or ["."])
