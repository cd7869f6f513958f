# For PBS, LSF, SGE or any other scheduler; docs/cluster.md has the steps and the submit lines.
executor: cluster-generic
jobs: 250
local-cores: 2
retries: 2
latency-wait: 60
seconds-between-status-checks: 2
# Ctrl-C finds no job to cancel while Snakemake goes through their states, so that must be quick.
max-status-checks-per-second: 1000
jobscript: jobscript.sh

# Set this for your cluster, here or with --cluster-generic-submit-cmd.
# cluster-generic-submit-cmd: qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
