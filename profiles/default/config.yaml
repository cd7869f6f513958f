# Snakemake reads this file on every run, because it lies beside the Snakefile.

# Snakemake's lock outlives a killed run. The Snakefile takes a system lock on the output folder.
nolock: true
rerun-incomplete: true
show-failed-logs: true
# The jobs are independent and of equal length: solving a program to order them would cost more.
scheduler: greedy
