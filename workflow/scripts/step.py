from nsi.commands.engine.rule_job import run_snakemake_job

run_snakemake_job(snakemake)
