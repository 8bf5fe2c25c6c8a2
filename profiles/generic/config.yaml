# Any scheduler with a submit command, through snakemake-executor-plugin-cluster-generic.
# Keep the two lines for yours. `runtime` is in minutes and `mem_mb` is for the whole job.
executor: cluster-generic

# PBS Pro
cluster-generic-submit-cmd: "qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00"
cluster-generic-cancel-cmd: qdel

# Grid Engine. `smp` stands for a parallel environment that keeps a job on one host: `qconf -spl`
# lists yours. h_vmem is for each slot, and counts the 4 GB that libraries reserve but never use.
# cluster-generic-submit-cmd: qsub -terse -V -cwd -S /bin/sh -j y -o .snakemake/log -pe smp {threads} -l h_vmem=$((({resources.mem_mb} + 4000) / {threads}))M,h_rt=$((60 * {resources.runtime}))
# cluster-generic-cancel-cmd: qdel

# LSF 10.1.0.9 or later, where `/job` overrides a site's reservation for each slot. bsub answers
# with a sentence, and the plugin wants the id alone.
# cluster-generic-submit-cmd: sh -c 'said=$(bsub -n {threads} -R "span[hosts=1] rusage[mem={resources.mem_mb}MB/job]" -M {resources.mem_mb}MB -W {resources.runtime} -o .snakemake/log/%J.out < "$1") && echo "$said" | sed -n "s/^Job <\([0-9]*\)>.*/\1/p"' sh
# cluster-generic-cancel-cmd: bkill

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
