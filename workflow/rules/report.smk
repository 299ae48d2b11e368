rule figures:
    input:
        unpack(batches),
        summary="results/{study}/summary.parquet",
        tables="results/{study}/tables",
        provenance="results/{study}/provenance.json",
    output:
        report(directory("results/{study}/figures"), patterns=["{name}.png"], category="{study}"),
        page="results/{study}/report.html",
    log:
        "results/logs/{study}/figures.log",
    localrule: True
    conda:
        environment
    resources:
        mem_mb=growing(2 * BASE_MB),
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
            name=["summary.parquet", "backends.parquet", "provenance.json", "tables", "figures"],
        ),
    output:
        "results/report.html",
    log:
        "results/logs/report.log",
    localrule: True
    conda:
        environment
    resources:
        mem_mb=growing(BASE_MB),
    params:
        tasks=lambda wildcards: [plan.study_task(study) for study in plan.studies],
        digest=lambda wildcards: code_digest("report"),
    script:
        "../scripts/report.py"


rule paper:
    input:
        unpack(paper_inputs),
    output:
        directory("results/paper"),
        "results/paper/all.tex",
    log:
        "results/logs/paper.log",
    localrule: True
    conda:
        environment
    resources:
        mem_mb=growing(BASE_MB),
    params:
        tasks=lambda wildcards: [plan.study_task(study) for study in papers_studies],
        style=plan.config.style.model_dump(),
        digest=lambda wildcards: [code_digest("figures", study) for study in papers_studies],
    script:
        "../scripts/paper.py"
