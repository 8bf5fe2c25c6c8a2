from nsi.commands.rule_job import run_rule

run_rule(snakemake)
