# Snakemake reads this file on every run, because it lies beside the Snakefile.

# Jobs run as threads of Snakemake's process, and so share its warm workers. Without this line each
# job starts a Snakemake and a worker of its own, which takes some seconds and changes no result.
force-use-threads: true
# Snakemake's lock outlives a killed run. The workflow takes a system lock on the output folder.
nolock: true
# The workflow says which jobs are due. Snakemake's own records stay behind when results are moved.
rerun-triggers: [mtime]
rerun-incomplete: true
show-failed-logs: true
# The jobs are many and independent: solving a program to order them would cost more than it saves.
scheduler: greedy
# Whenever a job ends, Snakemake would otherwise weigh every waiting job.
scheduler-subsample: 256
