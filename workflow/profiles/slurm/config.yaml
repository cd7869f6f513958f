# snakemake --profile workflow/profiles/slurm; docs/cluster.md has the steps.
executor: slurm
jobs: 250
local-cores: 2
retries: 2
latency-wait: 60
# The plugin would wait 40 s between its looks at the queue, which is longer than many a job.
slurm-init-seconds-before-status-checks: 10
# Its clean-up removes the empty log folders of another run's queued jobs, which then fail.
slurm-delete-logfiles-older-than: 0

# Set these for your cluster, here or with --default-resources.
# default-resources:
#   slurm_account: my_project
#   slurm_partition: normal
