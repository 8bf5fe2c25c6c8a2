rule screen:
    """Correlate every feature with the trait on all samples, for the paper protocol."""
    input:
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
    output:
        screening="results/{dataset}/screening.tsv",
    log:
        "logs/{dataset}/screen.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=1),
        runtime=minutes(),
    params:
        code=STUDY_CODE,
    script:
        "../scripts/screen.py"


rule split:
    input:
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
    output:
        splits="results/{dataset}/splits.tsv",
    log:
        "logs/{dataset}/split.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=400),
        runtime=minutes(),
    params:
        spec=settings(*steps.SplitSettings.names()),
        code=STUDY_CODE,
    script:
        "../scripts/split.py"


rule fit:
    """Fit every method at every threshold, on a batch of one protocol's splits."""
    input:
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
        splits="results/{dataset}/splits.tsv",
        screening="results/{dataset}/screening.tsv",
        dense=named_files("dense"),
    output:
        fits="work/{dataset}/fitted/{protocol}-{first}-{last}.json",
    log:
        "logs/{dataset}/fit-{protocol}-{first}-{last}.log",
    conda:
        ENVIRONMENT
    threads: fit_threads
    resources:
        mem_mb=memory(copies=3, squares=32),
        runtime=minutes(per_gb=20),
    params:
        spec=settings(*steps.FitSettings.names()),
        code=STUDY_CODE,
    script:
        "../scripts/fit.py"


rule stability:
    input:
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
        known=named_files("known_genes"),
    output:
        table=report("results/{dataset}/stability.tsv", category="{dataset}", subcategory="Genes"),
        summary="work/{dataset}/stability.json",
    log:
        "logs/{dataset}/stability.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=2),
        runtime=minutes(per_gb=10),
    params:
        spec=settings(*steps.StabilitySettings.names()),
        code=STUDY_CODE,
    script:
        "../scripts/stability.py"


rule signature:
    """Fit the final model on all samples."""
    input:
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
        recipe="work/{dataset}/normalised/recipe.json",
        splits="results/{dataset}/splits.tsv",
        fits=fit_files("nested"),
        dense=named_files("dense"),
    output:
        signature="results/{dataset}/signature.json",
        short="results/{dataset}/signature_panel.json",
        predictions="results/{dataset}/signature_predictions.tsv",
        panel=report("results/{dataset}/panel.tsv", category="{dataset}", subcategory="Accuracy"),
    log:
        "logs/{dataset}/signature.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(copies=3, squares=32),
        runtime=minutes(per_gb=20),
    params:
        spec=settings(*steps.FinalModelSettings.names()),
        code=STUDY_CODE,
    script:
        "../scripts/signature.py"


rule validate:
    input:
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
        signature="results/{dataset}/signature.json",
        short="results/{dataset}/signature_panel.json",
        cohorts=validation_cohorts,
        cohort_descriptions=validation_descriptions,
    output:
        table=report(
            "results/{dataset}/validation.tsv", category="{dataset}", subcategory="Accuracy"
        ),
        predictions="results/{dataset}/validation_predictions.tsv",
    log:
        "logs/{dataset}/validate.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=3),
        runtime=minutes(per_gb=5),
    params:
        spec=settings(*steps.ValidationSettings.names()),
        others=validation_specs,
        code=STUDY_CODE,
    script:
        "../scripts/validate.py"
