# A reviewer's questions: known signatures, subgroups, net benefit and proportional hazards.


rule check_review:
    """Find a bad table or a misspelt subgroup before the fits, rather than after."""
    input:
        named_files("known_signatures"),
        sources=source_files("values.npy"),
        sheets=source_files("cohort.json"),
    output:
        checked=touch("work/{dataset}/review_checked"),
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
        spec=settings(*steps.ReviewSettings.names()),
        sources=source_specs,
        code=STUDY_CODE,
    script:
        "../scripts/check_review.py"


rule review:
    input:
        named_files("known_signatures", "gene_table"),
        if_asked,
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
        signature="results/{dataset}/signature.json",
        predictions="results/{dataset}/signature_predictions.tsv",
        splits="results/{dataset}/splits.tsv",
        fits=fit_files("nested"),
        sources=source_files("values.npy"),
        sheets=source_files("cohort.json"),
        validation=if_validated,
        others=validation_cohorts,
    output:
        known_signatures="results/{dataset}/known_signatures.tsv",
        subgroups="results/{dataset}/subgroups.tsv",
        decision_curve="results/{dataset}/decision_curve.tsv",
        calibration="results/{dataset}/calibration.tsv",
        hazard_ratios="results/{dataset}/hazard_ratios.tsv",
    log:
        "logs/{dataset}/review.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=2),
        runtime=minutes(per_gb=5),
    params:
        spec=settings(*steps.ReviewSettings.names()),
        sources=source_specs,
        others=validation_specs,
        code=STUDY_CODE,
    script:
        "../scripts/review.py"
