rule generate:
    """Simulate a cohort in GEO's formats."""
    input:
        records_begun(),
    output:
        matrix="resources/simulated/{dataset}/simulated_series_matrix.txt.gz",
        annotation="resources/simulated/{dataset}/simulated.annot.gz",
        truth="resources/simulated/{dataset}/truth.tsv",
    log:
        "logs/{dataset}/generate.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        spec=settings(*steps.ExampleSettings.names()),
        code=STUDY_CODE,
    script:
        "../scripts/generate.py"


rule fetch:
    """Download a dataset's files, on the machine that has the network."""
    input:
        named_files(*SOURCE_KEYS),
        unpack(generated_files),
        records_begun(),
        saved=saved_by_hand,
    output:
        source="work/{dataset}/source.json",
    log:
        "logs/{dataset}/fetch.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=300),
        runtime=minutes(base=120),
    params:
        spec=source_spec,
        patience=settings("download"),
        replaced=replaced_by_hand,
    script:
        "../scripts/fetch.py"


rule gene_tables:
    """Download now what a later job would: Hallmark, and a table for names to look up."""
    input:
        sources=expand("work/{dataset}/source.json", dataset=looked_up()),
    output:
        outcome="work/gene_tables.json",
    log:
        "logs/gene_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=500),
        runtime=minutes(base=30),
    params:
        specs=download_specs(looked_up()),
        hallmark=download_specs(testing_hallmark()),
        without_hallmark=looked_up(with_hallmark=False),
    script:
        "../scripts/gene_tables.py"


rule read:
    """Parse the text once, into a matrix that later rules memory-map."""
    input:
        source="work/{dataset}/source.json",
    output:
        matrix="work/{dataset}/raw/values.npy",
        description="work/{dataset}/raw/cohort.json",
    log:
        "logs/{dataset}/read.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(copies=1.5),
        runtime=minutes(per_gb=5),
    params:
        spec=source_spec,
        code=DATA_CODE,
    script:
        "../scripts/read.py"


rule normalise:
    input:
        matrix="work/{dataset}/raw/values.npy",
        description="work/{dataset}/raw/cohort.json",
    output:
        matrix="work/{dataset}/normalised/values.npy",
        description="work/{dataset}/normalised/cohort.json",
        clinical="work/{dataset}/normalised/clinical.json",
        recipe="work/{dataset}/normalised/recipe.json",
        samples="results/{dataset}/samples.tsv",
        distributions="results/{dataset}/distributions.tsv",
    log:
        "logs/{dataset}/normalise.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(copies=3.5, squares=4),
        runtime=minutes(per_gb=5),
    params:
        spec=settings(*steps.CohortSettings.names()),
        code=STUDY_CODE,
    script:
        "../scripts/normalise.py"
