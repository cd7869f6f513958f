"""The functions that give a rule its inputs and its resources. They only plan."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from metaellip.study.cache.raw import RawFile
from metaellip.study.engine.run import Run
from metaellip.study.engine.stamp import is_in_future
from metaellip.study.engine.workarounds import plain_errors
from metaellip.study.running import costs
from metaellip.study.running.shares import Share
from metaellip.study.steps.step import Step

Wildcards = Mapping[str, str]
InputFunction = Callable[[Wildcards], list[str]]
StepOf = Callable[..., Step]
"""A method of `Steps`, taken from the class. Its further arguments are a rule's wildcards."""


class RuleInputs:
    """Each list of inputs ends with the stamp, which makes its job run exactly when it is due."""

    def __init__(self, run: Run) -> None:
        self._run, self._invocation = run, run.invocation

    def of_target(self, target: str) -> InputFunction:
        """All that a target rule stands for."""

        def names(wildcards: Wildcards) -> list[str]:
            with plain_errors():
                steps = self._run.planner.steps_of(target)
            return list(dict.fromkeys(path for step in steps for path in step.outputs))

        return names

    def of_step(self, step_of: StepOf) -> InputFunction:
        """The files that a step reads."""
        return lambda wildcards: self._of_step(step_of(self._run.planner.steps, **wildcards))

    def _of_step(self, step: Step) -> list[str]:
        # Snakemake fails a job whose input is dated in the future, and a user's file stays so.
        step, whole = replace(step, given=[k for k in step.given if not is_in_future(k)]), step
        if self._invocation.is_job:  # the run that started it has seen to its other inputs
            return step.given
        is_due, shares = self._run.planner.freshness.is_due(whole), []
        if self._invocation.has_shares:
            shares = self._run.cluster.ends_of(step.raw)
            step = replace(step, raw=list(filter(self._run.cluster.is_named, step.raw)))
        stamp = self._run.stamp(step.work.paths)
        if is_due or shares:
            return [*step.inputs, *shares, stamp.to_run(step.outputs)]
        return [*shares, *stamp.to_rest(step.outputs, step.inputs, self._invocation.is_forcing)]

    def of_raw_file(self, wildcards: Wildcards) -> list[str]:
        planner = self._run.planner
        file: RawFile = planner.plan.batch(wildcards)
        if self._invocation.is_job:
            return []
        stamp, outputs = self._run.stamp(planner.paths), [*file.outputs, str(file.receipt_path)]
        if planner.freshness.is_due(file):
            return [stamp.to_run(outputs)]
        return stamp.to_rest(outputs, [], self._invocation.is_forcing)

    def of_share(self, wildcards: Wildcards) -> list[str]:
        """Only files that are due are shared out, so a share always runs."""
        with plain_errors():
            self._check_share_settings()
        paths = self._run.paths
        return [self._run.stamp(paths).to_run([paths.share_list(wildcards["share"])])]

    def of_partial(self, wildcards: Wildcards) -> list[str]:
        """It waits for nothing. But a fault in the design is to be named before any job starts."""
        _ = self._run.planner
        return []

    def _check_share_settings(self) -> None:
        set_for = self._invocation.set_for
        if idle := sorted(set_for("simulate_batch") - set_for("simulate_share")):
            raise ValueError(
                "on a cluster the rule simulate_share does the fits, so what is set for "
                f"simulate_batch does not reach them. Set {', '.join(idle)} for simulate_share"
            )

    def caption(self, wildcards: Wildcards) -> str:
        return self._run.planner.steps.figure_spec(wildcards["figure"]).caption

    def _share(self, wildcards: Wildcards) -> Share:
        """The files and cores of a job of `simulate_share`, or of `simulate_batch`."""
        if name := wildcards.get("share"):
            return self._run.cluster.share(name)
        file = self._run.planner.plan.batch(wildcards)
        threads = costs.threads_for(file, self._run.settings.config["threads"])
        return Share(file.recipe, [file], threads)

    def threads(self, wildcards: Wildcards) -> int:
        return self._share(wildcards).threads

    def memory_mb(self, wildcards: Wildcards, threads: int, attempt: int) -> int:
        return costs.memory_mb(self._share(wildcards).files, threads, attempt)

    def minutes(self, wildcards: Wildcards, threads: int, attempt: int) -> int:
        return costs.minutes(self._share(wildcards).files, threads, attempt)
