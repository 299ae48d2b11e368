rule aggregate:
    input:
        unpack(batches),
    output:
        "results/{study}/chains.parquet",
        "results/{study}/trials.parquet",
        "results/{study}/backends.parquet",
        "results/{study}/summary.parquet",
        report("results/{study}/comparison.csv", category="{study}"),
        report(directory("results/{study}/tables"), patterns=["{name}.csv"], category="{study}"),
        provenance="results/{study}/provenance.json",
        config="results/{study}/config.yaml",
    log:
        "results/logs/{study}/aggregate.log",
    priority: 2  # The short jobs that draw figures are then left to fill the end of a run.
    localrule: True
    conda:
        environment
    resources:
        mem_mb=growing(BASE_MB),
    params:
        task=study_task,
        digest=study_digest("aggregate"),
        config=plan.study_config,
    script:
        "../scripts/aggregate.py"


rule export:
    input:
        unpack(batches),
    output:
        "results/{study}/{name,(?!comparison)[a-z_]+}.csv",
    log:
        "results/logs/{study}/{name}.log",
    localrule: True
    conda:
        environment
    resources:
        mem_mb=growing(BASE_MB),
    params:
        task=study_task,
        digest=study_digest("aggregate"),
    script:
        "../scripts/export.py"
