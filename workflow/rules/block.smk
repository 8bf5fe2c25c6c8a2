# A dense block that the user named.


rule dense_set:
    """Look up the gene set that `dense` names."""
    input:
        needs("dense_set"),
    output:
        makes("dense_set"),
    log:
        "logs/{dataset}/dense_set.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=1),
        runtime=minutes(),
    params:
        **step("dense_set"),
    script:
        "../scripts/step.py"


rule dense_block:
    """Test the block, given the covariates and all other genes."""
    input:
        needs("dense_block"),
    output:
        makes("dense_block"),
    log:
        "logs/{dataset}/dense_block.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=6),
        runtime=minutes(per_gb=40),
    params:
        **step("dense_block"),
    script:
        "../scripts/step.py"
