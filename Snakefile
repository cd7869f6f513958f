# The simulation study of Derumigny and Fermanian (2022). config.yaml holds its design.
# That file is not named here, since Snakemake would merge it into a study of the user's own.
from snakemake.utils import min_version

min_version("9.27")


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
        INPUTS.of_target("all"),


rule compare:
    input:
        INPUTS.of_target("compare"),


rule calibrate:
    input:
        INPUTS.of_target("calibrate"),


rule intervals:
    input:
        INPUTS.of_target("intervals"),


rule datasets:
    input:
        INPUTS.of_target("datasets"),


rule redraw:
    input:
        [Paths(REFERENCE).figure(name, "png") for name in FIGURES],


if rules.check_methods.output[0] != OUT.checked:
    sys.exit("error: the module takes no `prefix`: set `outdir` in its config instead")


onstart:
    HOOKS.start()


onsuccess:
    HOOKS.finish()
