"""A study planned and run in this process, by the same parts that Snakemake's rules call."""

import contextlib
import sys
from functools import partial
from pathlib import Path

from metaellip.study.cache.raw import RawFile
from metaellip.study.design import importing, sources, truth
from metaellip.study.design.settings import load_settings, read_config
from metaellip.study.design.targets import TABLES
from metaellip.study.design.validation import merge
from metaellip.study.making import in_worker, make
from metaellip.study.planning import Planner, Wish
from metaellip.study.running import pool, r_estimator
from metaellip.study.running.job import Job
from metaellip.study.session import Session, check_made
from metaellip.study.steps.check_methods import check_methods
from metaellip.study.steps.tabulate import Tabulate


def forget_users_code():
    """As a new process would. Workers that have run none of it stay warm."""
    importing.switch("")
    importing._views.clear()
    for cached in (sources._imported, truth._built, truth.truth_of):
        cached.cache_clear()
    for worker in [worker for worker in pool._idle if worker.sandbox]:
        pool._idle.remove(worker)
        worker.retire()
    while r_estimator._processes:
        r_estimator._processes.popitem()[1].close()


@contextlib.contextmanager
def inside(root):
    """In the study's folder, with its `library` as if that were on PYTHONPATH."""
    forget_users_code()
    path, modules = list(sys.path), set(sys.modules)
    sys.path.append(str(root / "library"))
    sys.path_importer_cache.pop(sys.path[-1], None)
    try:
        with contextlib.chdir(root):
            yield
    finally:
        forget_users_code()
        sys.path[:] = path
        for name in set(sys.modules) - modules:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if file and Path(file).is_relative_to(root):
                del sys.modules[name]


def with_those_before(steps):
    return [one for step in steps for one in (*with_those_before(step.after), step)]


def planned(*wishes, config="mine.yaml", **changes):
    """The planner, once it has judged all that is wished for. A file is named within `outdir`."""
    written = merge(read_config(Path(config)), changes)
    written["outdir"] = str(Path(written["outdir"]).absolute())
    files = [f"{written['outdir']}/{wish}" for wish in wishes if "." in wish]
    targets = [wish for wish in wishes if "." not in wish] if wishes else ["all"]
    planner = Planner(load_settings(written, [config]), Wish(targets, files))
    steps = [step for target in targets for step in planner.steps_of(target)]
    if files:
        every = with_those_before(s for target in TABLES for s in planner.steps.results(target))
        steps += [next(step for step in every if file in step.outputs) for file in files]
    for step in steps:
        planner.freshness.is_due(step)
    return planner


def due_in(planner):
    return [product for product in planner.freshness.judged if planner.freshness.is_due(product)]


def in_workers(planner, product):
    """The real work of a job."""
    log = Path(planner.paths.log("raw/all"))
    log.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(product, RawFile):
        Job(product, planner.plan.prints, str(log)).run(1)
    else:
        in_worker(product.work, str(log), planner.plan.prints.sandbox(product.runs, {}))


def carry_out(planner, work=in_workers):
    """Run the jobs that are due, one by one, and return them."""
    session, due = Session(), due_in(planner)
    if not due:
        return due
    try:
        session.start(planner, due)
        for product in due:
            session.make_way(planner.paths, [product])
            for path in product.outputs:  # as Snakemake does
                Path(path).unlink(missing_ok=True)
            if isinstance(product, RawFile):
                work(planner, product)
            else:
                folder = session.folder(planner.paths)
                make(product, folder, planner.recipes, partial(work, planner, product))
        judged = planner.freshness.judged
        check_made(planner, judged)
        check_methods([p.work for p in judged if isinstance(getattr(p, "work", 0), Tabulate)])
    finally:
        session.close()
    return due
