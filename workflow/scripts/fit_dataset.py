from pathlib import Path

from metaellip.analysis.pipeline import analyse
from metaellip.analysis.request import Request

found = {"corr": snakemake.input.corr[0]} if snakemake.input.corr else {}
request = Request.from_config({**snakemake.params.spec, **found})
out = Path(snakemake.output.model).parent
assessment = analyse(Path(snakemake.input.data), out, request, snakemake.threads)
summary = "\n".join([assessment.model.summary(), *assessment.verdicts(), ""])
Path(snakemake.log[0]).write_text(summary, encoding="utf-8")
