# The simulation study of Derumigny and Fermanian (2022). config.yaml holds its design.
from snakemake.utils import min_version

from metaellip.study.config import workflow_root

min_version("9.27")


configfile: f"{workflow_root()}/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/tabulate.smk"
include: "workflow/rules/plot.smk"
include: "workflow/rules/publish.smk"
include: "workflow/rules/datasets.smk"


rule all:
    default_target: True
    input:
        RUN.results(*DESIGN.config["targets"]),
        expand(rules.fit_dataset.output, dataset=DESIGN.datasets),


rule compare:
    input:
        RUN.results("compare"),


rule calibrate:
    input:
        RUN.results("calibrate"),


rule intervals:
    input:
        RUN.results("intervals"),


rule datasets:
    input:
        expand(rules.fit_dataset.output, dataset=DESIGN.datasets),
        rules.record_provenance.output,


rule redraw:
    input:
        expand(f"{REFERENCE}/figures/{{name}}.png", name=FIGURES),


if rules.check_methods.output[0] != f"{OUT}/jobs/checked":
    sys.exit("error: the module takes no `prefix`: set `outdir` in its config instead")


onstart:
    RUN.start()


onsuccess:
    RUN.finish()
