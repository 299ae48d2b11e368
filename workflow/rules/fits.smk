# Many fits to a user's data. See docs/many-fits.md, and src/mtmlib/many_fits/plan.py for the batches.

from mtmlib.jobs import tie_jobs_to_this_process
from mtmlib.many_fits.config import NAME, read_fit_sets
from mtmlib.many_fits.plan import ATTEMPTS, BATCH, LISTING, FitPlan
from mtmlib.many_fits.spelling import restore_names

tie_jobs_to_this_process()
with plain_errors():
    config["fits"] = restore_names(plan.config.fits, config_files)
    fit_plans = {name: FitPlan(fit_set) for name, fit_set in read_fit_sets(config["fits"]).items()}


rule fits:
    input:
        required_fit_outputs,


# The same as `fits`, but the run ends with an error if any fit failed.
rule check_fits:
    input:
        required_fit_outputs,
    log:
        "results/logs/fits/check.log",
    retries: 0
    localrule: True
    conda:
        environment
    params:
        listings=[str(one.fit_set.folder / LISTING) for one in fit_plans.values()],
    script:
        "../scripts/fit_check.py"


# This stands in for the batches when only an index is out of date.
rule renew_index:
    output:
        touch("results/fits/{name}/.batches/{round}"),
    wildcard_constraints:
        name=NAME,
        round=r"\d+",
    localrule: True


rule fit_batch:
    output:
        touch("results/fits/{name}/.batches/{batch}"),
    log:
        "results/logs/fits/{name}/batch-{batch}.log",
    wildcard_constraints:
        name=NAME,
        batch=BATCH,
    conda:
        environment
    resources:
        mem_mb=lambda wildcards, attempt: fit_plans[wildcards.name].memory_mb(wildcards.batch, attempt),
        runtime=lambda wildcards, attempt: fit_plans[wildcards.name].minutes(wildcards.batch) * attempt,
        gpu=lambda wildcards: fit_plans[wildcards.name].gpus(wildcards.batch),
        attempt=lambda wildcards, attempt: attempt,
    script:
        "../scripts/fit_batch.py"


# Each model has its own tables, so each block has its own rule.
for fit_name, fit_plan in fit_plans.items():

    rule:
        name:
            f"index_{fit_name}"
        input:
            planned(fit_name, "batches"),
        output:
            fit_plan.outputs,
        log:
            f"results/logs/fits/{fit_name}/index.log",
        localrule: True
        conda:
            environment
        resources:
            mem_mb=growing(2 * BASE_MB),
        params:
            name=fit_name,
        script:
            "../scripts/fit_index.py"
