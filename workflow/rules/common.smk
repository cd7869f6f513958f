# Checks the config. Each rule's work is one call to a warm worker process, through RUN.
import re
import sys

from metaellip.estimators.registry import MODULES
from metaellip.study.cache.dependencies import digest, package_modules
from metaellip.study.cache.lock import RUN_ID
from metaellip.study.cache.plan import BATCH
from metaellip.study.design.experiments import count_fits
from metaellip.study.design.targets import STANDINGS, TABLES, outputs_of, tables_of
from metaellip.study.figures.catalog import FIGURES
from metaellip.study.report.summary import warnings_of
from metaellip.study.run import Run
from metaellip.study.running.costs import table_resources

try:
    RUN = Run(config, workflow.configfiles, ancient)
except ValueError as error:
    sys.exit(f"error: {error}")

DESIGN, SETTINGS, OUT = RUN.design, RUN.design.config, RUN.out
REFERENCE = "results/reference"
DATASETS = {name: spec for name, spec in (SETTINGS["datasets"] or {}).items() if spec}


envvars:
    RUN_ID,
