# What the signal is: genes, programmes and pathways.


rule biology:
    """Test each gene, programme and pathway, and gather those that pass into themes."""
    input:
        needs("biology"),
    output:
        makes("biology"),
    log:
        "logs/{dataset}/biology.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=1.5),
        runtime=minutes(per_gb=10),
    params:
        **step("biology"),
    script:
        "../scripts/step.py"
