# Checks the config and plans the jobs. The rules look everything up here.
import os
import sys

from snakemake.exceptions import WorkflowError

from metaellip.study.loading import load_design
from metaellip.study.figures.catalog import FIGURES, caption_of, figures_of, style_digest, tables_of
from metaellip.study.fingerprint import digest, module_digest
from metaellip.study.lock import hold_lock
from metaellip.study.plan import Plan, count_fits, parts_digest, raw_files

try:
    DESIGN = load_design(config, workflow.configfiles)
except ValueError as error:
    raise WorkflowError(str(error)) from None

SETTINGS = DESIGN.config
PLAN = Plan(DESIGN)
OUT = SETTINGS["outdir"]
REFERENCE = "results/reference"
DATASETS = {name: spec for name, spec in (SETTINGS["datasets"] or {}).items() if spec}
ENVIRONMENT = "../../environment.yml"
TABLES = {
    "paper": ["mise", "failures", "timing", "timing_summary", "curves", "boundaries", "claims"],
    "compare": ["comparison", "comparison_summary", "comparison_failures"],
    "calibrate": ["calibration", "calibration_failures"],
}

# In the environment, not in a param, so that moving the installation reruns nothing.
os.environ.update(
    METAELLIP_PYTHON=sys.executable,
    METAELLIP_SCRIPTS=f"{workflow.basedir}/workflow/scripts",
)
# Without this, glibc returns each fit's arrays to the system and pays to fault them in again.
os.environ.setdefault("MALLOC_TOP_PAD_", str(16 * 2**20))


def table(name):
    return f"{OUT}/tables/{name}.csv"


def outputs_of(target):
    experiments = {entry.experiment: entry.series.measure for entry in DESIGN.entries[target]}
    if not experiments:
        return []
    figures = [f"{OUT}/figures/{name}.png" for name in figures_of(target, experiments)]
    return [*map(table, TABLES[target]), *figures, f"{OUT}/provenance.json"]


def job_of(wildcards):
    return PLAN.job(wildcards.series, int(wildcards.first), int(wildcards.last))


def tables_digest(parts):
    return digest(parts_digest(parts), module_digest("metaellip.study.tables"))


def is_light(parts):
    return count_fits(parts) < 10**6


def aggregation_resources(parts):
    millions = count_fits(parts) / 10**6
    return {
        "mem_mb": lambda wildcards, attempt: int(600 + 800 * millions) * attempt,
        "runtime": lambda wildcards, attempt: int(5 + 2 * millions) * attempt,
    }


def figure_tables(wildcards):
    return {name: f"{wildcards.folder}/tables/{name}.csv" for name in tables_of(wildcards.figure)}


def lock_outdir():
    try:
        hold_lock(OUT)
    except ValueError as error:
        raise WorkflowError(str(error)) from None
