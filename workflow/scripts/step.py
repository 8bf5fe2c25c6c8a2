from nsi.job import run_rule

run_rule(snakemake)
