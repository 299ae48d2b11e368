rule figures:
    input:
        unpack(batches),
        summary="results/{study}/summary.parquet",
        tables="results/{study}/tables",
    output:
        report(directory("results/{study}/figures"), patterns=["{name}.png"], category="{study}"),
    log:
        "results/logs/{study}/figures.log",
    conda:
        environment
    resources:
        mem_mb=growing(BASE_MB),
    params:
        task=study_task,
        digest=study_digest("figures"),
    script:
        "../scripts/figures.py"


rule report:
    input:
        expand(
            "results/{study}/{name}",
            study=plan.studies,
            name=["summary.parquet", "backends.parquet", "tables", "figures"],
        ),
    output:
        "results/report.html",
    log:
        "results/logs/report.log",
    conda:
        environment
    resources:
        mem_mb=growing(BASE_MB),
    params:
        tasks=lambda wildcards: [plan.study_task(study) for study in plan.studies],
        digest=lambda wildcards: code_digest("report"),
    script:
        "../scripts/report.py"
