from metaellip.plots.catalog import draw
from metaellip.plots.style import save
from metaellip.study.tables import read_table

tables = {name: read_table(path) for name, path in snakemake.input.items()}
save(draw(snakemake.wildcards.figure, tables), snakemake.output)
