"""The simulation study: scenarios, replications, tables and claims. It knows no Snakemake."""
