# Datasets that are made of others.


ruleorder: combine > normalise > fetch


rule combine:
    """Normalise each cohort by itself, and join them gene by gene."""
    input:
        named_files("gene_table"),
        matrices=member_files("raw/values.npy"),
        descriptions=member_files("raw/cohort.json"),
        sources=member_files("source.json"),
    output:
        source="work/{dataset}/source.json",
        matrix="work/{dataset}/normalised/values.npy",
        description="work/{dataset}/normalised/cohort.json",
        clinical="work/{dataset}/normalised/clinical.json",
        recipe="work/{dataset}/normalised/recipe.json",
        samples="results/{dataset}/samples.tsv",
        distributions="results/{dataset}/distributions.tsv",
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
        spec=settings(*steps.CombineSettings.names()),
        members=member_specs,
        code=STUDY_CODE,
    script:
        "../scripts/combine.py"


rule cohorts:
    """Set the result in each cohort that was left out beside that cohort's own."""
    input:
        matrix="work/{dataset}/normalised/values.npy",
        descriptions=DESCRIPTIONS,
        splits="results/{dataset}/splits.tsv",
        fits=fit_files("nested"),
        dense=named_files("dense"),
    output:
        cohorts=report(
            "results/{dataset}/cohorts.tsv", category="{dataset}", subcategory="Accuracy"
        ),
        genes=report(
            "results/{dataset}/consistent_genes.tsv", category="{dataset}", subcategory="Genes"
        ),
    log:
        "logs/{dataset}/cohorts.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=3, squares=32),
        runtime=minutes(per_gb=60),
    params:
        spec=settings(*steps.LeftOutSettings.names()),
        code=STUDY_CODE,
    script:
        "../scripts/cohorts.py"
