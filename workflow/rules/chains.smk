rule compile:
    output:
        touch(COMPILED),
    log:
        "results/logs/{study}/compile.log",
    priority: 3
    conda:
        environment
    threads: compilers
    resources:
        mem_mb=lambda wildcards, threads, attempt: (threads + 1) * BASE_MB * attempt,
        runtime=growing(BASE_MINUTES),
        regression_compilers=compiles_regression,
    params:
        task=plan.compile_task,
        digest=study_digest("compile"),
    script:
        "../scripts/compile.py"


# In place of `compile`, for chains that run a user's model, sampler or weight.
rule pilot:
    input:
        data=plan.data_set,
        estimates=plan.estimates,
    output:
        PILOT,
    log:
        "results/logs/{study}/{setting}/pilot-{batch}.log",
    priority: 2
    conda:
        environment
    resources:
        mem_mb=pilot_memory,
        runtime=growing(BASE_MINUTES),
        gpu=gpus,
    params:
        task=batch_task("pilot"),
        digest=batch_digest("chains"),
    script:
        "../scripts/pilot.py"


rule chains:
    input:
        plan.preparation,
        data=plan.data_set,
        estimates=plan.estimates,
    output:
        CHAINS,
    log:
        "results/logs/{study}/{setting}/chains-{batch}.log",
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
