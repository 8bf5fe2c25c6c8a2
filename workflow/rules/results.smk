rule paper_tables:
    """Tables 5 and 6, Figure 2 and the repeated genes, laid out as in the paper."""
    input:
        needs("paper_tables"),
    output:
        makes("paper_tables"),
    log:
        "logs/{dataset}/paper_tables.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        **step("paper_tables"),
    script:
        "../scripts/step.py"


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
