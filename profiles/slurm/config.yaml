# Slurm, through snakemake-executor-plugin-slurm. Rules set their own memory and time.
executor: slurm
jobs: 100
cores: 1000        # without this, a job's threads are capped by the login node's cores
local-cores: 2     # for downloads and the short rules that run on the login node
retries: 2         # each retry doubles memory and time
latency-wait: 60   # shared file systems can be slow to show a new file
rerun-incomplete: true
keep-going: true

# Where your cluster needs them:
# default-resources:
#   slurm_account: NAME
#   slurm_partition: NAME

# On a cluster with no accounting database:
# slurm-status-command: squeue
