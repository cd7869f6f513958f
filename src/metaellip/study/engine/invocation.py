"""What Snakemake was asked to do, and what it has planned.

Its own parser has read the command line and the profiles, so every spelling of an option counts.
This is the only place that looks at its object `workflow`, and it only reads. The settings of the
graph of jobs exist once the Snakefile has been read, so only rules' functions can ask for them.
"""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from metaellip.study.design.validation import workflow_root
from metaellip.study.planning import TARGETS, Wish


class EngineJob(NamedTuple):
    """A job of one of our rules in Snakemake's graph."""

    number: int
    rule: str
    outputs: list[str]
    logs: list[str]
    is_to_run: bool


class Invocation:
    """`workflow` and `rules` are the Snakefile's globals."""

    def __init__(self, workflow: Any, rules: Any) -> None:
        self._workflow, self._rules = workflow, rules
        self.is_job = not workflow.is_main_process
        """This process does one job of a run, as on a cluster's node. That run has the lock."""
        self.config_files: list[str] = list(workflow.configfiles)
        self.config_settings: list[str] = list(workflow.config_settings.config_args)
        """The `key=value` words of `--config`, with their quotes."""
        self.storage_provider: str | None = workflow.storage_settings.default_storage_provider

    def _name(self, rule: str) -> str:
        """In a module, a rule may have another name, as in `study_compare`."""
        return str(getattr(self._rules, rule).rule.name)

    @cached_property
    def wish(self) -> Wish:
        graph = self._workflow.dag_settings
        named = {*graph.targets, *graph.forcerun, *graph.until, *graph.omit_from}
        return Wish(
            targets=[target for target in TARGETS if self._name(target) in graph.targets],
            files={os.path.normpath(name) for name in named if not self._workflow.is_rule(name)},
            is_job=self.is_job,
        )

    @property
    def is_forcing(self) -> bool:
        graph = self._workflow.dag_settings
        return bool(graph.forceall or graph.forcetargets or graph.forcerun)

    @property
    def is_forcing_fits(self) -> bool:
        graph, rules = self._workflow.dag_settings, ("simulate_batch", "simulate_share")
        return bool(graph.forceall) or any(self._name(rule) in graph.forcerun for rule in rules)

    @property
    def is_dry(self) -> bool:
        return bool(self._workflow.dryrun)

    @property
    def is_touching(self) -> bool:
        return bool(self._workflow.touch)

    @cached_property
    def has_shares(self) -> bool:
        """Whether jobs go to a cluster, and no option picks those of `simulate_batch` by name."""
        graph, resources = self._workflow.dag_settings, self._workflow.resource_settings
        picked = {*graph.until, *graph.omit_from, *(graph.allowed_rules or ())}
        if self._name("simulate_batch") in picked:
            return False
        if self.is_dry:
            # It hides its executor. But one that submits needs --jobs, and gets default resources.
            return bool(resources.nodes) and resources.default_resources is not None
        return bool(self._workflow.non_local_exec)

    def set_for(self, rule: str) -> set[str]:
        """The resources, and "threads", that the command line or a profile sets for a rule."""
        name, resources = self._name(rule), self._workflow.resource_settings
        threads = ["threads"] if name in resources.overwrite_threads else []
        return {*threads, *dict(resources.overwrite_resources.get(name, {}).items())}

    def jobs(self) -> Iterator[EngineJob]:
        """Our jobs, once Snakemake has planned. In a module, the graph has the user's too."""
        graph, root = self._workflow.dag, workflow_root()
        files = [root / "Snakefile", *root.glob("workflow/rules/*.smk")]
        ours = {
            rule.name
            for rule in self._workflow.rules
            if any(Path(str(rule.snakefile)).resolve() == file.resolve() for file in files)
        }
        for job in list(graph.jobs):
            if job.rule.name in ours:
                outputs, logs = list(map(str, job.output)), list(map(str, job.log))
                yield EngineJob(graph.jobid(job), job.rule.name, outputs, logs, graph.needrun(job))
