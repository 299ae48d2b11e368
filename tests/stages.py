"""Run a study's jobs in this process, which spares the start of Snakemake and of each job."""

from pathlib import Path

import mtmlib
from mtmlib.study.record import record
from mtmlib.study.stages.aggregate import aggregate
from mtmlib.study.stages.chains import run_chains
from mtmlib.study.stages.plan import CHAINS, DATA, TRIALS, Job
from mtmlib.study.stages.simulate import simulate
from mtmlib.study.stages.task import Task
from mtmlib.study.stages.trials import estimate

STAGES = {"simulate": DATA, "trials": TRIALS, "chains": CHAINS}


def jobs(plan):
    """Map each job's output to its stage, its wildcards and the parameters that Snakemake compares."""
    (study,), found = plan.studies, {}
    for stage, pattern in STAGES.items():
        for path in plan.batches(pattern, study):
            job = Job(study, Path(path).parent.name, Path(path).stem.removeprefix(f"{stage}-"))
            found[path] = stage, job, plan.batch_task(stage, job), plan.batch_digest(stage, job)
    return found


def run(plan):
    """Make the files of the plan's one study that the current folder lacks, and load the results."""
    (study,) = plan.studies
    for path, (stage, job, text, digest) in jobs(plan).items():
        if Path(path).exists():
            continue
        if stage == "simulate":
            simulate(Task.read(text), path)
        elif stage == "trials":
            estimate(Task.read(text), plan.data_set(job), path)
        else:
            run_chains(Task.read(text), plan.data_set(job), plan.estimates(job), path, digest)
    patterns = {"data": DATA, "trials": TRIALS, "chains": CHAINS}
    files = {name: plan.batches(pattern, study) for name, pattern in patterns.items()}
    aggregate(Task.read(plan.study_task(study)), files)
    record(plan.study_config(job), files["chains"], "", f"results/{study}/config.yaml")
    return mtmlib.load_study(f"results/{study}")
