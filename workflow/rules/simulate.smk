rule simulate:
    input:
        user_files,
    output:
        DATA,
    log:
        "results/logs/{study}/{setting}/simulate-{batch}.log",
    priority: 2
    conda:
        environment
    resources:
        mem_mb=batch_memory("simulate"),
        runtime=growing(BASE_MINUTES),
    params:
        task=batch_task("simulate"),
        digest=batch_digest("simulate"),
    script:
        "../scripts/simulate.py"
