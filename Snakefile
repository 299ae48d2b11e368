# simulate → trials → chains → aggregate → report, for every study in the config. See docs/workflow.md.

from snakemake.utils import min_version

min_version("9.10")


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/trials.smk"
include: "workflow/rules/chains.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/fits.smk"


rule all:
    default_target: True
    input:
        [plan.outputs(study) for study in plan.studies],
        "results/report.html" if plan.studies else [],
        fit_outputs,


for study in dict.fromkeys([*experiments.NAMES, *plan.studies]):

    rule:
        name:
            study
        input:
            outputs_of(study),


onstart:
    with plain_errors():
        workspace.lock_folder()
    report_refused_groups()
    retry_fits()
    limit_local_run(mem_mb=local_memory_mb(), gpu=1, regression_compilers=spare_cores())
