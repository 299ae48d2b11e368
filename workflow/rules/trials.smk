rule trials:
    input:
        DATA,
    output:
        TRIALS,
    log:
        "results/logs/{study}/{setting}/trials-{batch}.log",
    priority: 2
    conda:
        environment
    resources:
        mem_mb=batch_memory("trials"),
        runtime=growing(BASE_MINUTES),
    params:
        task=batch_task("trials"),
        digest=batch_digest("trials"),
    script:
        "../scripts/trials.py"
