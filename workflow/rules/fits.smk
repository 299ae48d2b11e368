# Many fits to a user's data. See docs/many-fits.md, and src/mtmlib/many_fits/plan.py for the batches.

from mtmlib.many_fits.config import NAME, read_fit_sets
from mtmlib.many_fits.plan import BATCH, FitPlan

with plain_errors():
    fit_plans = {name: FitPlan(fit_set) for name, fit_set in read_fit_sets(plan.config.fits).items()}


rule fits:
    input:
        required_fit_outputs,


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
        mem_mb=lambda wildcards, attempt: fit_plans[wildcards.name].memory_mb(wildcards.batch) * attempt,
        runtime=lambda wildcards, attempt: fit_plans[wildcards.name].minutes(wildcards.batch) * attempt,
        gpu=lambda wildcards: fit_plans[wildcards.name].gpus(wildcards.batch),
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
            digest=planned(fit_name, "digest"),
        script:
            "../scripts/fit_index.py"
