# Datasets that are made of others.


ruleorder: combine > normalise > fetch


rule combine:
    """Normalise each cohort by itself, and join them gene by gene."""
    input:
        needs("combine"),
    output:
        makes("combine"),
    log:
        "logs/{dataset}/combine.log",
    wildcard_constraints:
        dataset="|".join(map(re.escape, COMBINED)) or "/",
    localrule: True  # it may need the network, for a gene table
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(copies=4),
        runtime=minutes(per_gb=5),
    params:
        **step("combine"),
    script:
        "../scripts/step.py"


rule cohorts:
    """Set the result in each cohort that was left out beside that cohort's own."""
    input:
        needs("cohorts"),
    output:
        makes("cohorts"),
    log:
        "logs/{dataset}/cohorts.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=3, squares=32),
        runtime=minutes(per_gb=60),
    params:
        **step("cohorts"),
    script:
        "../scripts/step.py"
