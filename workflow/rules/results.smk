rule aggregate:
    input:
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
        source="work/{dataset}/source.json",
        splits="results/{dataset}/splits.tsv",
        fits=fit_files("paper", "nested"),
        stability="work/{dataset}/stability.json",
        biology="work/{dataset}/biology.json",
        known=named_files("known_genes"),
    output:
        mse=report("results/{dataset}/mse.tsv", category="{dataset}", subcategory="Accuracy"),
        performance=report(
            "results/{dataset}/performance.tsv", category="{dataset}", subcategory="Accuracy"
        ),
        fits="results/{dataset}/fits.tsv",
        predictions="results/{dataset}/predictions.tsv",
        gene_counts=report(
            "results/{dataset}/gene_counts.tsv", category="{dataset}", subcategory="Genes"
        ),
        selected_genes="results/{dataset}/selected_genes.tsv",
        repeated_genes=report(
            "results/{dataset}/repeated_genes.tsv", category="{dataset}", subcategory="Genes"
        ),
        provenance="results/{dataset}/provenance.json",
    log:
        "logs/{dataset}/aggregate.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        spec=settings(),
        code=STUDY_CODE,
    script:
        "../scripts/aggregate.py"


rule compare:
    """Set our figures for GSE102484 beside the published ones."""
    input:
        mse="results/{dataset}/mse.tsv",
        gene_counts="results/{dataset}/gene_counts.tsv",
        repeated_genes="results/{dataset}/repeated_genes.tsv",
        screening="results/{dataset}/screening.tsv",
    output:
        table=report(
            "results/{dataset}/published_comparison.tsv",
            category="{dataset}",
            subcategory="Accuracy",
        ),
    log:
        "logs/{dataset}/compare.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=400),
        runtime=minutes(),
    params:
        code=STUDY_CODE,
    script:
        "../scripts/compare.py"


rule report:
    input:
        unpack(optional_tables),
        tables=rules.aggregate.output,
        samples="results/{dataset}/samples.tsv",
        distributions="results/{dataset}/distributions.tsv",
        screening="results/{dataset}/screening.tsv",
        stability="results/{dataset}/stability.tsv",
        signature=rules.signature.output,
        biology=rules.biology.output,
        review=rules.review.output,
    output:
        page=report("results/{dataset}/report.html", category="{dataset}", subcategory="Report"),
        figures=report(
            directory("results/{dataset}/figures"),
            patterns=["{figure}.png"],
            category="{dataset}",
            subcategory="Figures",
        ),
        answer="work/{dataset}/answer.json",
    log:
        "logs/{dataset}/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=REPORT_CODE,
    script:
        "../scripts/report.py"
