# Checks the config. Each rule names its step in STEPS, which says what the job reads and writes.
# Its input `stamp` makes it run exactly when it is due: see metaellip.study.workarounds.
import re
import sys
from functools import partial
from pathlib import Path

from metaellip.study.cache.plan import BATCH
from metaellip.study.design.experiments import count_fits
from metaellip.study.design.targets import TABLES, tables_of
from metaellip.study.figures.catalog import FIGURES
from metaellip.study.run import Run
from metaellip.study.running.costs import table_resources
from metaellip.study.steps.graph import REFERENCE
from metaellip.study.workarounds import Settings, plain_errors

IS_MODULE = Path(str(workflow.current_basedir)) != Path(workflow.basedir, "workflow/rules")

with plain_errors():
    RUN = Run(config, workflow.configfiles, Settings(workflow), IS_MODULE, ancient)
    RUN.open()

DESIGN, STEPS, OUT = RUN.design, RUN.steps, RUN.out
