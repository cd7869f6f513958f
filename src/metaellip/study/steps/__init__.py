"""The jobs that follow the simulation. `graph` links them, and `freshness` says which are due.

Each other module holds the work of one rule. It imports pandas or matplotlib only when that work is
done, in a worker, because every start of Snakemake would otherwise wait for them.
"""
