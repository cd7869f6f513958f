from pathlib import Path

from metaellip.study.tables import write_tables

summary = write_tables(list(snakemake.params.parts), dict(snakemake.output.items()))
Path(snakemake.log[0]).write_text(summary + "\n")
print(summary)
