include: "workflow/Snakefile"


# Snakemake forgets the default target of an included file.
workflow.default_target = rules.all.rule.name
