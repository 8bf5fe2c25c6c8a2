rule simulate:
    """A batch of repetitions of one setting."""
    input:
        records_begun(),
    output:
        makes("simulate"),
    log:
        "logs/simulation/setting{setting}-{first}-{last}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=simulation_memory,
        runtime=simulation_minutes,
    params:
        **step("simulate", spec=simulation_setting),
    script:
        "../scripts/step.py"


rule simulation_tables:
    input:
        simulation_files,
    output:
        makes("simulation_tables"),
    log:
        "logs/simulation/tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        **step(
            "simulation_tables", spec=lambda wildcards: SETTINGS["simulation"] | SIMULATION_OPTIONS
        ),
    script:
        "../scripts/step.py"


rule simulation_report:
    input:
        rules.simulation_tables.output,
    output:
        makes("simulation_report"),
    log:
        "logs/simulation/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(),
        runtime=minutes(),
    params:
        **step("simulation_report"),
    script:
        "../scripts/step.py"
