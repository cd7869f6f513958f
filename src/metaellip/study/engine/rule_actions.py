"""What the rules do when their jobs run."""

from functools import partial
from pathlib import Path

from metaellip.study.engine.rule_inputs import StepOf, Wildcards
from metaellip.study.engine.run import Run
from metaellip.study.making import in_worker, make, make_unplanned
from metaellip.study.running.job import Job
from metaellip.study.steps.redraw import redrawing
from metaellip.study.steps.write_partial import partial_step


class RuleActions:
    """A job may run as a thread of the process that planned it, or in a process of its own."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def simulate(self, wildcards: Wildcards, threads: int, log: str) -> None:
        """Compute a raw file."""
        plan = self._run.planner.plan
        file = plan.batch(wildcards)
        Job(file, plan.prints, str(log), partial(self._run.tally.note, file)).run(threads)

    def list_share(self, share: str) -> None:
        """Write down a share's files for its submission."""
        self._run.cluster.share(share).write(self._run.paths.share_list(share))

    def simulate_share(self, share: str, threads: int) -> None:
        self._run.cluster.compute(share, threads)

    def make(self, step_of: StepOf, log: str, **arguments: object) -> None:
        """Do a step's work in a warm worker, and leave its receipt."""
        run, planner = self._run, self._run.planner
        step = step_of(planner.steps, **arguments)
        if run.invocation.is_job or run.invocation.has_shares:
            run.cluster.wait_for(step.raw)
        sandbox = planner.plan.prints.sandbox(step.runs, edits={})
        work = partial(in_worker, step.work, str(log), sandbox)
        make(step, run.session.folder(step.work.paths), planner.recipes, work)

    def write_partial(self, log: str) -> None:
        """Report on the raw files that are finished so far."""
        step = partial_step(self._run.planner.design, self._run.planner.plan)
        make_unplanned([step], self._run.session.folder(step.work.paths), str(log))
        print(Path(log).read_text(encoding="utf-8").splitlines()[-1])

    def redraw(self, log: str, threads: int) -> None:
        """Draw the figures and LaTeX of `outdir` from its tables, due or not."""
        run = self._run
        steps = in_worker(partial(redrawing, run.settings), str(log))
        make_unplanned(steps, run.session.folder(run.paths), str(log), threads)
        print(f"Drew {len(steps)} figures and LaTeX tables into {run.paths.root}")
