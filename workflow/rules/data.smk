rule generate:
    """Simulate a cohort in GEO's formats."""
    input:
        records_begun(),
    output:
        makes("generate"),
    log:
        "logs/{dataset}/generate.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        **step("generate"),
    script:
        "../scripts/step.py"


rule fetch:
    """Download a dataset's files, on the machine that has the network."""
    input:
        needs("fetch"),
        records_begun(),
        saved_by_hand,
    output:
        makes("fetch"),
    log:
        "logs/{dataset}/fetch.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=300),
        runtime=minutes(base=120),
    params:
        **step("fetch", saved=saved_by_hand, replaced=replaced_by_hand),
    script:
        "../scripts/step.py"


rule gene_tables:
    """Download now what a later job would: Hallmark, and a table for names to look up."""
    input:
        expand(
            "work/{dataset}/source.json",
            dataset=sorted({*needing_gene_table(), *hallmark_cohorts()}),
        ),
    output:
        makes("gene_tables"),
    log:
        "logs/gene_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=500),
        runtime=minutes(base=30),
    params:
        **step("gene_tables", spec=tables_to_download),
    script:
        "../scripts/step.py"


rule read:
    """Parse the text once, into a matrix that later rules memory-map."""
    input:
        needs("read"),
    output:
        makes("read"),
    log:
        "logs/{dataset}/read.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(copies=1.5),
        runtime=minutes(per_gb=5),
    params:
        **step("read"),
    script:
        "../scripts/step.py"


rule normalise:
    input:
        needs("normalise"),
    output:
        makes("normalise"),
    log:
        "logs/{dataset}/normalise.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(copies=3.5, squares=4),
        runtime=minutes(per_gb=5),
    params:
        **step("normalise"),
    script:
        "../scripts/step.py"
