# The simulation study of Derumigny and Fermanian (2022). config.yaml holds its design.
from snakemake.utils import min_version

from metaellip.study.config import workflow_root

min_version("9.27")


configfile: f"{workflow_root()}/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/plot.smk"
include: "workflow/rules/publish.smk"
include: "workflow/rules/datasets.smk"
include: "workflow/rules/intervals.smk"


rule all:
    default_target: True
    input:
        results_of(SETTINGS["targets"]),
        expand(rules.fit_dataset.output, dataset=DATASETS),


rule compare:
    input:
        results_of(["compare"]),


rule calibrate:
    input:
        results_of(["calibrate"]),


rule datasets:
    input:
        expand(rules.fit_dataset.output, dataset=DATASETS),


rule intervals:
    input:
        rules.count_intervals.output if INTERVAL_LAWS else [],


rule redraw:
    input:
        expand(f"{REFERENCE}/figures/{{name}}.png", name=FIGURES),


onstart:
    begin()


onsuccess:
    name_hopeless_methods()
