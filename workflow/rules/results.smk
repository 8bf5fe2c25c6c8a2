rule aggregate:
    input:
        needs("aggregate"),
    output:
        makes("aggregate"),
    log:
        "logs/{dataset}/aggregate.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        **step("aggregate"),
    script:
        "../scripts/step.py"


rule compare:
    """Set our figures for GSE102484 beside the published ones."""
    input:
        needs("compare"),
    output:
        makes("compare"),
    log:
        "logs/{dataset}/compare.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=400),
        runtime=minutes(),
    params:
        **step("compare"),
    script:
        "../scripts/step.py"


rule report:
    input:
        needs("report"),
    output:
        makes("report"),
    log:
        "logs/{dataset}/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        **step("report"),
    script:
        "../scripts/step.py"
