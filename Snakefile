# The simulation study of Derumigny and Fermanian (2022). config.yaml holds its design.
from snakemake.utils import min_version

min_version("9.27")


configfile: f"{workflow.basedir}/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/plot.smk"
include: "workflow/rules/datasets.smk"


rule all:
    default_target: True
    input:
        [outputs_of(target) for target in SETTINGS["targets"]],
        expand(rules.fit_dataset.output, dataset=DATASETS),


rule compare:
    input:
        outputs_of("compare"),


rule calibrate:
    input:
        outputs_of("calibrate"),


rule datasets:
    input:
        expand(rules.fit_dataset.output, dataset=DATASETS),


rule redraw:
    input:
        expand(f"{REFERENCE}/figures/{{name}}.png", name=FIGURES),


onstart:
    lock_outdir()
