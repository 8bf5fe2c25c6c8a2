rule check_panel:
    """Find a required gene that is not measured before the fits, rather than after."""
    input:
        needs("check_panel"),
    output:
        makes("check_panel"),
    log:
        "logs/{dataset}/check_panel.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=500),
        runtime=minutes(),
    params:
        **step("check_panel"),
    script:
        "../scripts/step.py"


rule screen:
    """Correlate every feature with the trait on all samples, for the paper protocol."""
    input:
        needs("screen"),
    output:
        makes("screen"),
    log:
        "logs/{dataset}/screen.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=1),
        runtime=minutes(),
    params:
        **step("screen"),
    script:
        "../scripts/step.py"


rule split:
    input:
        needs("split"),
    output:
        makes("split"),
    log:
        "logs/{dataset}/split.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=400),
        runtime=minutes(),
    params:
        **step("split"),
    script:
        "../scripts/step.py"


rule fit:
    """Fit every method at every threshold, on a batch of one protocol's splits."""
    input:
        needs("fit"),
    output:
        makes("fit"),
    log:
        "logs/{dataset}/fit-{protocol}-{first}-{last}.log",
    priority: lambda wildcards: int(wildcards.protocol == "paper")
    conda:
        ENVIRONMENT
    threads: fit_threads
    resources:
        mem_mb=memory(copies=3, squares=32),
        runtime=minutes(per_gb=20),
    params:
        **step("fit"),
    script:
        "../scripts/step.py"


rule stability:
    input:
        needs("stability"),
    output:
        makes("stability"),
    log:
        "logs/{dataset}/stability.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=2),
        runtime=minutes(per_gb=10),
    params:
        **step("stability"),
    script:
        "../scripts/step.py"


rule signature:
    """Fit the final model on all samples."""
    input:
        needs("signature"),
    output:
        makes("signature"),
    log:
        "logs/{dataset}/signature.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(copies=3, squares=32),
        runtime=minutes(per_gb=20),
    params:
        **step("signature"),
    script:
        "../scripts/step.py"


rule validate:
    input:
        needs("validate"),
    output:
        makes("validate"),
    log:
        "logs/{dataset}/validate.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(copies=3),
        runtime=minutes(per_gb=5),
    params:
        **step("validate"),
    script:
        "../scripts/step.py"


rule release:
    """Write the signature and its panel, each with its verdict."""
    input:
        needs("release"),
    output:
        makes("release"),
    log:
        "logs/{dataset}/release.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(base=400),
        runtime=minutes(),
    params:
        **step("release"),
    script:
        "../scripts/step.py"
