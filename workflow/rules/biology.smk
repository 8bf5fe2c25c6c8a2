# What the signal is: genes, programmes and pathways.


rule biology:
    """Test each gene, programme and pathway, and gather those that pass into themes."""
    input:
        named_files("gene_sets", "gene_table"),
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
        signature="results/{dataset}/signature.json",
        saved=hallmark_turned_up,
    output:
        associations=report(
            "results/{dataset}/associations.tsv", category="{dataset}", subcategory="Genes"
        ),
        gene_sets=report(
            "results/{dataset}/gene_sets.tsv", category="{dataset}", subcategory="Genes"
        ),
        theme_expression="results/{dataset}/theme_expression.tsv",
        summary="work/{dataset}/biology.json",
    log:
        "logs/{dataset}/biology.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=1.5),
        runtime=minutes(per_gb=10),
    params:
        spec=settings(*steps.BiologySettings.names()),
        code=STUDY_CODE,
    script:
        "../scripts/biology.py"
