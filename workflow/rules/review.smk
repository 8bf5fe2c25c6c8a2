# A reviewer's questions: known signatures, subgroups, net benefit and proportional hazards.


rule check_review:
    """Find a bad table or a misspelt subgroup before the fits, rather than after."""
    input:
        needs("check_review"),
    output:
        makes("check_review"),
    log:
        "logs/{dataset}/check_review.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=500),
        runtime=minutes(),
    params:
        **step("check_review"),
    script:
        "../scripts/step.py"


rule review:
    input:
        needs("review"),
    output:
        makes("review"),
    log:
        "logs/{dataset}/review.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=2),
        runtime=minutes(per_gb=5),
    params:
        **step("review"),
    script:
        "../scripts/step.py"
