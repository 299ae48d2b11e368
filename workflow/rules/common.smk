# The checked config, and the functions that the rules share.

import sys
from contextlib import contextmanager

from snakemake.settings.types import DeploymentMethod

from mtmlib.errors import InputError
from mtmlib.study import experiments
from mtmlib.study.stages import workspace
from mtmlib.study.stages.dependencies import code_digest
from mtmlib.study.stages.plan import CHAINS, DATA, TRIALS, JobPlan


@contextmanager
def plain_errors():
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


# config/config.yaml is read here, and `config` holds only what the user lays over it.
with plain_errors():
    plan = JobPlan(config)


wildcard_constraints:
    study="|".join(plan.studies),
    setting=r"[^/]+",
    first=r"\d+",


def environment(wildcards):
    """Name the environment of environment.yml, but only under --sdm conda, or Snakemake would call conda."""
    return "mtm-study" if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method else None


def outputs_of(study):
    def outputs(wildcards):
        with plain_errors():
            return plan.outputs(study)

    return outputs


def batch_task(stage):
    return lambda wildcards: plan.batch_task(stage, wildcards)


def batch_digest(stage):
    return lambda wildcards: plan.batch_digest(stage, wildcards)


def study_task(wildcards):
    return plan.study_task(wildcards.study)


def study_digest(stage):
    return lambda wildcards: code_digest(stage, wildcards.study)


def batches(wildcards):
    stages = {"data": DATA, "trials": TRIALS, "chains": CHAINS}
    return {stage: plan.batches(pattern, wildcards.study) for stage, pattern in stages.items()}


def user_files(wildcards):
    """List the user's data files. The job's digest covers their contents, so their dates are ignored."""
    return [ancient(path) for path in plan.user_files(wildcards)]


def gpus(wildcards):
    return 1 if plan.config.backend == "cupy" else None
