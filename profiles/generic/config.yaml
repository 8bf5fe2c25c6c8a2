# Any scheduler with a submit command, through snakemake-executor-plugin-cluster-generic.
# Keep the line for yours. `runtime` is in minutes and `mem_mb` is for the whole job.
executor: cluster-generic

# PBS Pro
cluster-generic-submit-cmd: "qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00"
cluster-generic-cancel-cmd: qdel
# Grid Engine
# cluster-generic-submit-cmd: "qsub -terse -V -cwd -pe smp {threads} -l h_vmem={resources.mem_mb}M,h_rt=0:{resources.runtime}:0"
# LSF (cancel with bkill)
# cluster-generic-submit-cmd: "bsub -n {threads} -M {resources.mem_mb}MB -W {resources.runtime}"

# Without this, a job that the scheduler kills is never noticed. Given a job's id, the command
# prints running, success or failed.
# cluster-generic-status-cmd: PATH

jobs: 100
cores: 1000        # without this, a job's threads are capped by the login node's cores
local-cores: 2     # for downloads and the short rules that run on the login node
retries: 2         # each retry doubles memory and time
latency-wait: 60
rerun-incomplete: true
keep-going: true
