"""Planning: from a config and its folder to the jobs that are due. Nothing here writes."""

import json
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from metaellip.study.cache.plan import Plan
from metaellip.study.cache.recomputations import read_tokens
from metaellip.study.design.experiments import Design
from metaellip.study.design.settings import EXTEND, Settings
from metaellip.study.design.targets import TABLES
from metaellip.study.paths import Paths
from metaellip.study.steps.freshness import Freshness, Recipes
from metaellip.study.steps.graph import DATASETS, Steps
from metaellip.study.steps.leftovers import Leftover, leftovers
from metaellip.study.steps.step import Step

ALL = "all"
TARGETS = (ALL, "compare", "calibrate", "intervals", DATASETS)
"""The rules that stand for a set of outputs."""


@dataclass(frozen=True)
class Wish:
    """What a run was asked for: any of `TARGETS`, and single files."""

    targets: Collection[str] = (ALL,)
    files: Collection[str] = ()
    is_job: bool = False
    """Whether this process only does one job of a run that another has planned and started."""


class Planner:
    """The jobs of a config, and which of them are due."""

    def __init__(self, settings: Settings, wish: Wish) -> None:
        self.settings, self.wish, self.paths = settings, wish, Paths(settings.config["outdir"])
        self.design = Design(settings)
        tokens = read_tokens(self.paths, () if wish.is_job else settings.config["recompute"])
        self.plan = Plan(self.design, tokens)
        self.recipes = Recipes(self.plan.prints)

    def _meant_by(self, target: str) -> list[str]:
        return [*self.settings.config["targets"], DATASETS] if target == ALL else [target]

    def _is_defined(self, target: str) -> bool:
        return bool(self.design.datasets if target == DATASETS else self.design.entries[target])

    def _is_finished(self, target: str) -> bool:
        if target == DATASETS:
            return all(Path(self.paths.dataset(k)["model"]).exists() for k in self.design.datasets)
        is_tabulated = Path(self.paths.tables(target)["counts"]).exists()
        return is_tabulated and all(file.is_finished for file in self.plan.files(target))

    @cached_property
    def _asked(self) -> set[str]:
        return {meant for target in self.wish.targets or [ALL] for meant in self._meant_by(target)}

    @property
    def idle(self) -> list[str]:
        """The targets that were asked for, and that only the paper's study has."""
        asked = (k for k in TABLES if k in self._asked and self.settings.is_own_study)
        return [target for target in asked if not self._is_defined(target)]

    @cached_property
    def reported(self) -> list[str]:
        """The targets that were asked for, and those that an earlier run has finished."""
        if self.wish.is_job:
            return list(json.loads(Path(self.paths.reported).read_bytes()))
        defined = filter(self._is_defined, (*TABLES, DATASETS))
        return [target for target in defined if target in self._asked or self._is_finished(target)]

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.design, self.plan, self.reported)

    def _whole_steps(self) -> Steps:
        if not self.settings.config["only"]:
            return self.steps
        design = Design(replace(self.settings, config=self.settings.config | {"only": []}))
        return Steps(design, Plan(design, self.plan.tokens))

    @cached_property
    def leftovers(self) -> list[Leftover]:
        """The outputs of earlier runs that this run is to remove, unless it makes them again."""
        named = set(map(self.paths.name_of, self.wish.files))
        found = leftovers(self.steps, self._whole_steps)
        return [one for one in found if one.is_outdated or named.isdisjoint(one.obsolete)]

    @cached_property
    def freshness(self) -> Freshness:
        # Leftovers go when the run starts, and a run with no job to do would never start.
        forced = [self.paths.provenance, *self.wish.files] if self.leftovers else []
        return Freshness(self.recipes, forced)

    def steps_of(self, target: str) -> list[Step]:
        """The steps whose outputs one of `TARGETS` stands for."""
        meant, steps = self._meant_by(target), self.steps
        is_all_idle = set(self.wish.targets) <= set(self.idle)
        if (absent := [k for k in meant if k in self.idle]) and (target == ALL or is_all_idle):
            raise ValueError(f"config: the target {absent[0]!r} has nothing to run. {EXTEND}")
        found = [step for one in meant for step in steps.results(one)]
        if set(meant) & set(steps.reported):
            return [*found, *steps.check().after, steps.check()]
        return [*found, steps.provenance()] if DATASETS in meant else found
