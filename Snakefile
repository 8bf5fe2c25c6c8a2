include: "workflow/Snakefile"


internals.keep_default_target(workflow, rules)
