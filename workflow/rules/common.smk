# Checks the config, and writes nothing. Each rule names its method of Steps, which says what the
# job reads. Its inputs make it run exactly when it is due: see metaellip.study.engine.stamp.
import re
import sys
from functools import partial

from metaellip.study.cache.plan import BATCH
from metaellip.study.design.targets import TABLES
from metaellip.study.engine.hooks import Hooks
from metaellip.study.engine.invocation import Invocation
from metaellip.study.engine.rule_actions import RuleActions
from metaellip.study.engine.rule_inputs import RuleInputs
from metaellip.study.engine.run import Run
from metaellip.study.engine.workarounds import plain_errors
from metaellip.study.figures.catalog import FIGURES
from metaellip.study.paths import REFERENCE, Paths
from metaellip.study.running.costs import is_quick_to_tabulate, table_resources
from metaellip.study.steps.graph import Steps

with plain_errors():
    RUN = Run(config, Invocation(workflow, rules), ancient)

OUT, INPUTS, ACTIONS, HOOKS = RUN.paths, RuleInputs(RUN), RuleActions(RUN), Hooks(RUN, logger)
