snakemake.params.orders.write()
