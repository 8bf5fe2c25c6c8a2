rule simulate:
    """A batch of repetitions of one setting."""
    input:
        records_begun(),
    output:
        runs="work/simulation/setting{setting}-{first}-{last}.tsv",
    log:
        "logs/simulation/setting{setting}-{first}-{last}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=simulation_memory,
        runtime=simulation_minutes,
    params:
        setting=simulation_setting,
        options=SIMULATION_OPTIONS,
        code=STUDY_CODE,
    script:
        "../scripts/simulate.py"


rule simulation_tables:
    input:
        runs=simulation_files,
    output:
        summary=report("results/simulation/summary.tsv", category="Simulation"),
        tables=expand("results/simulation/table{number}.tsv", number=[1, 2, 3, 4]),
        runs="results/simulation/repetitions.tsv",
        provenance="results/simulation/provenance.json",
    log:
        "logs/simulation/tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        simulation=lambda wildcards: SETTINGS["simulation"] | SIMULATION_OPTIONS,
        code=STUDY_CODE,
    script:
        "../scripts/simulation_tables.py"


rule simulation_report:
    input:
        rules.simulation_tables.output,
    output:
        page=report("results/simulation/report.html", category="Simulation"),
        figures=report(
            directory("results/simulation/figures"),
            patterns=["{figure}.png"],
            category="Simulation",
        ),
    log:
        "logs/simulation/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        code=REPORT_CODE,
    script:
        "../scripts/simulation_report.py"
