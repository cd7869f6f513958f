from pathlib import Path

from metaellip.files import write_atomically
from metaellip.study.claims import judge
from metaellip.study.tables import read_table, write_table
from metaellip.study.verdicts import Tables

claims = judge(Tables(**{name: read_table(path) for name, path in snakemake.input.items()}))
write_table(claims, snakemake.output.claims)
write_atomically(
    snakemake.output.page,
    "<!doctype html><meta charset='utf-8'><title>Claims</title>"
    "<style>body{font:15px sans-serif} td,th{padding:.4em .8em;border-top:1px solid #ccc}</style>"
    + claims.to_html(index=False, border=0, justify="left"),
)
Path(snakemake.log[0]).write_text(claims["verdict"].value_counts().to_string() + "\n")
