include: "workflow/Snakefile"


internals.restore_default_target(workflow, rules)
