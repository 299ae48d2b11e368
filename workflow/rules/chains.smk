rule compile:
    output:
        touch("results/{study}/batches/compiled"),
    log:
        "results/logs/{study}/compile.log",
    priority: 3
    conda:
        environment
    resources:
        mem_mb=growing(2 * BASE_MB),
        runtime=growing(BASE_MINUTES),
        regression_compilers=compiles_regression,
    params:
        task=plan.compile_task,
        digest=study_digest("compile"),
    script:
        "../scripts/compile.py"


rule chains:
    input:
        "results/{study}/batches/compiled",
        data=plan.data_set,
        estimates=plan.estimates,
    output:
        CHAINS,
    log:
        "results/logs/{study}/{setting}/chains-{first}.log",
    priority: 1
    conda:
        environment
    resources:
        mem_mb=batch_memory("chains"),
        runtime=chain_minutes,
        gpu=gpus,
    params:
        task=batch_task("chains"),
        digest=batch_digest("chains"),
    script:
        "../scripts/chains.py"
