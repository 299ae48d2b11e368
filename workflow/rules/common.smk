# The checked config, and the functions that the rules share.

import os
import sys
from contextlib import contextmanager
from types import SimpleNamespace

from snakemake.jobs import GroupJob
from snakemake.settings.types import DeploymentMethod

from mtmlib.errors import InputError
from mtmlib.study import experiments, provenance
from mtmlib.study.stages import workspace
from mtmlib.study.stages.config import DEFAULTS
from mtmlib.study.stages.dependencies import code_digest
from mtmlib.study.stages.plan import CHAINS, COMPILED, DATA, PILOT, TRIALS, JobPlan
from mtmlib.study.stages.resources import BASE_MB, BASE_MINUTES, local_memory_mb


@contextmanager
def plain_errors():
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


# config/config.yaml is read here, and `config` holds only what the user lays over it.
config_files = [DEFAULTS, *workflow.configfiles, *workflow.overwrite_configfiles]
with plain_errors():
    plan = JobPlan(config, config_files)
if workflow.is_main_process:
    provenance.announce_run(sys.argv[1:])


wildcard_constraints:
    study="|".join(plan.studies),
    setting=r"[^/]+",
    batch=r"\d+(\+[^/]+)?",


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
    return lambda wildcards: code_digest(stage, plan.studies[wildcards.study].experiment)


def batches(wildcards):
    stages = {"data": DATA, "trials": TRIALS, "chains": CHAINS}
    return {stage: plan.batches(pattern, wildcards.study) for stage, pattern in stages.items()}


papers_studies = [
    name for name in experiments.NAMES if name in plan.studies and name not in ("extensions", "custom")
]


def paper_inputs(wildcards):
    if not papers_studies:
        sys.exit("Error: The config leaves out all of the paper's studies, so `paper` has nothing to show.")
    files = {
        "summaries": expand(
            "results/{study}/{name}", study=papers_studies, name=["summary.parquet", "tables"]
        )
    }
    for study in papers_studies:
        files |= {f"{study}_{stage}": paths for stage, paths in batches(SimpleNamespace(study=study)).items()}
    return files


def user_files(wildcards):
    """List the user's data files. The job's digest covers their contents, so their dates are ignored.

    `local` keeps a module's prefix off their paths.
    """
    return [ancient(local(path)) for path in plan.user_files(wildcards)]


def gpus(wildcards):
    return 1 if plan.backend(wildcards) == "cupy" else None


def spare_cores():
    """Compiling side by side costs more in all, which pays only where cores would stand idle."""
    return max(1, min(workflow.resource_settings.cores or 1, os.cpu_count()) // 8)


def compilers(wildcards):
    return min(spare_cores(), len(plan.studies[wildcards.study].samplers))


def compiles_regression(wildcards):
    """These studies share kernels, so a second job would hold a core while it waits for the first."""
    return int(plan.studies[wildcards.study].experiment in ("bvs", "multimodal", "gwas", "extensions"))


def batch_memory(stage):
    return lambda wildcards, attempt: plan.memory_mb(stage, wildcards) * attempt


def pilot_memory(wildcards, attempt):
    return (plan.memory_mb("chains", wildcards) + BASE_MB) * attempt  # The compiler needs the extra.


def chain_minutes(wildcards, input, attempt):
    return plan.chain_minutes(wildcards, input[0]) * attempt


def growing(amount):
    """Ask for this much of a resource, and for as much again on each retry."""
    return lambda wildcards, attempt: amount * attempt


def planned(name, attribute):
    """Look into a plan only when a job needs it, since that reads the user's files."""

    def value(wildcards):
        with plain_errors():
            return getattr(fit_plans[name], attribute)

    return value


def fit_outputs(wildcards):
    """The batches are asked for too, or Snakemake might take an index that exists for a finished one."""
    with plain_errors():
        return [path for one in fit_plans.values() for path in (*one.batches, *one.outputs)]


def required_fit_outputs(wildcards):
    if not fit_plans:
        sys.exit("Error: The config has no `fits`. Write them as in config/fits.yaml, and add --configfile.")
    return fit_outputs(wildcards)


def retry_fits():
    """Give a fit that lacks memory further attempts. What --retries asks for is known only in `onstart`."""
    batches = workflow.get_rule("fit_batch")
    batches.restart_times = max(batches.restart_times, ATTEMPTS - 1)


def report_refused_groups():
    """Make the refused submission of a group of jobs end the run with its cause, as that of one job does.

    The Slurm plugin asks a failed group for its `rule`, dies for want of one, and leaves the run hanging.
    And where `sbatch` refuses a group, Snakemake drops the message.
    """
    log_error = GroupJob.log_error

    def log_with_cause(group, msg=None, **details):
        if msg:
            logger.error(msg)
        log_error(group, msg, **details)

    named_like_the_group = property(lambda group: SimpleNamespace(name=group.name))
    GroupJob.rule, GroupJob.log_error = named_like_the_group, log_with_cause


def limit_local_run(**limits):
    """Share out one machine's resources among its jobs, unless --resources has set a limit already.

    The executor is known only in `onstart`, by when the scheduler has made its own copy of the limits.
    """
    if not workflow.local_exec:
        return
    scheduler = workflow.scheduler
    for name in limits.keys() - scheduler.global_resources.keys():
        workflow.register_resource(name, limits[name])
        scheduler.global_resources[name] = limits[name]
    # The default limit of 100 jobs a second never binds here. But for each job it starts a timer that makes
    # the scheduler look at all waiting jobs once a second, which in a long run takes up a core.
    if (rate := scheduler.job_rate_limiter) and rate.max_jobs >= 100 * rate.timespan:
        scheduler.job_rate_limiter = None
