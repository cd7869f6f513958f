"""All that the workflow does because Snakemake offers no direct way.

1. A Snakefile is not told what was asked for. `CommandLine` reads it off the command line.
2. Snakemake judges by times and by its records in `.snakemake/`, and takes no verdict from a
   workflow. `Signals` turns our verdicts into inputs that leave it no other choice.
3. On SIGTERM it waits for the running jobs, however long they take. `stop_on_signals` ends them.
4. A program that runs Snakemake gets no object back. `announce` hands it one in a log record.
5. It shows any error of a Snakefile with a traceback. `plain_errors` exits with one line.
6. A Snakefile is not told where its jobs run, nor can one rule take over what a profile sets for
   another. `Settings` does both.
"""

from __future__ import annotations

import contextlib
import json
import logging
import math
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically
from metaellip.study.cache.dependencies import digest
from metaellip.study.steps.step import Step

ANNOUNCEMENTS = logging.getLogger("metaellip.study.runs")
_TARGET_RULES = ["all", "compare", "calibrate", "intervals", "datasets"]
_TARGET_RULES += ["partial", "redraw", "figures"]
_LOOKING = (
    r"-[pqrkF]*n[pqrkF]*|-l|--(dry-?run|(detailed-)?summary|(d3)?dag|rulegraph|filegraph"
    r"|lint|list[\w-]*|report)(=.*)?"
)
_FORCING = r"-[pqrkn]*[fFR].*|--force(all|run)?(=.*)?"
_FORCING_ALL = r"-[pqrkn]*F[pqrkn]*|--forceall"
_SIMULATING = r"(.*[=_])?simulate_batch"
_RAW_FILE = re.compile(r".*/(\w+/\d+-\d+)\.(?:csv|npy|json)")
# The word after one of these is no target, whatever it is.
_TAKING_A_NAME = (
    *("-d", "--directory", "--profile", "--workflow-profile", "-O", "--omit-from"),
    *("-c", "--cores", "-j", "--jobs", "-q", "--quiet"),  # these take the word "all"
)
_OUTPUTS = (
    "raw",
    "experiments",
    "tables",
    "figures",
    "datasets",
    "intervals",
    "jobs",
    "archive",
    "report.html",
    "claims.html",
    "provenance.json",
)


@dataclass(frozen=True)
class CommandLine:
    """What Snakemake was asked to do."""

    rules: frozenset[str]
    """The target rules that were named."""
    is_job: bool
    """This process does one job of a run, as on a cluster's node. That run has the lock."""
    is_looking: bool
    """It changes no result in `outdir`, as in a dry run."""
    is_forcing: bool
    is_forcing_fits: bool
    is_selecting_fits: bool
    """It picks the jobs of `simulate_batch` by that name, as with `--until`."""
    raw_files: frozenset[str]
    """The recipes of the raw files that were named."""

    @property
    def is_only_drawing(self) -> bool:
        """It asks for `figures` alone, which must work without the user's code and data."""
        return self.rules == {"figures"}

    @classmethod
    def of(cls, words: Sequence[str], is_module: bool) -> CommandLine:
        """In a module, our rules are taken to have a prefix, as in `study_compare`."""

        def has(pattern: str) -> bool:
            return any(re.fullmatch(pattern, word) for word in words)

        pairs = zip(["", *words], words, strict=False)
        names = [word for before, word in pairs if before not in _TAKING_A_NAME]
        if is_module:
            names = [name.rpartition("_")[2] for name in names if re.fullmatch(r"\w+_\w+", name)]
        rules = frozenset(names).intersection(_TARGET_RULES)
        option, uses = "", set()
        for word in words:
            option = word if word.startswith("-") else option
            if re.fullmatch(_SIMULATING, word):
                uses.add("forcing" if re.fullmatch(_FORCING, option) else "selecting")
        return cls(
            rules,
            is_job=has("--target-jobs"),
            is_looking=has(_LOOKING) or (bool(rules) and rules <= {"partial", "redraw"}),
            is_forcing=has(_FORCING),
            is_forcing_fits=has(_FORCING_ALL) or "forcing" in uses,
            is_selecting_fits="selecting" in uses,
            raw_files=frozenset(found[1] for found in map(_RAW_FILE.fullmatch, words) if found),
        )


class Settings:
    """What the command line and the profiles have set, from Snakemake's object `workflow`."""

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._resources = workflow, workflow.resource_settings
        self.storage_provider: str | None = workflow.storage_settings.default_storage_provider

    @cached_property
    def is_submitting(self) -> bool:
        """Whether jobs go to a cluster, or would but for a dry run. Not known before planning."""
        if self._workflow.dryrun:
            # It hides its executor. But one that submits needs --jobs, and gets default resources.
            return bool(self._resources.nodes) and self._resources.default_resources is not None
        return bool(self._workflow.non_local_exec)

    def extend_to_shares(self) -> None:
        """What is set for `simulate_batch` holds for `simulate_share`, which does its work."""
        for setting in ("overwrite_threads", "overwrite_resources"):
            given = dict(getattr(self._resources, setting).items())
            shares = {k.replace("simulate_batch", "simulate_share"): v for k, v in given.items()}
            setattr(self._resources, setting, shares | given)
            vars(self._resources).pop(f"_parsed_{setting}", None)  # kept since an earlier rule


def config_settings(words: Sequence[str]) -> list[str]:
    """The `key=value` words of `--config`, as they were before Snakemake dropped their quotes."""
    return [word for word in words if re.match(r"\w+=", word)]


def _time(path: str | Path, if_absent: float) -> float:
    try:
        return os.lstat(path).st_mtime
    except OSError:
        return if_absent


class Signals:
    """Tells Snakemake which jobs in a folder are due, by means of its flag `ancient`.

    The *stamp* is a file that each run writes anew. A job that is due has it as a plain input, and
    so runs. Any other has it as an ancient one. It also tells the run's jobs in other processes
    which targets the report shows.
    """

    def __init__(self, folder: str, command: CommandLine, ancient: Callable[[str], str]) -> None:
        self._folder, self._command, self._ancient = folder, command, ancient
        self.path = Path(".snakemake", "metaellip", digest(folder))

    def renew(self, reported: Sequence[str]) -> None:
        write_atomically(self.path, json.dumps({"reported": reported, "time": time.time_ns()}))

    def reported(self) -> list[str]:
        return list(json.loads(self.path.read_text())["reported"])

    def _outputs(self) -> Iterator[Path]:
        for name in _OUTPUTS:
            yield Path(self._folder, name)
            for parent, _, files in os.walk(Path(self._folder, name)):
                yield from (Path(parent, file) for file in files)

    def backdate(self) -> None:
        """Make every output older than the stamp. A zip from another time zone has newer ones."""
        now = _time(self.path, math.inf)
        for path in self._outputs():
            if _time(path, 0) >= now:
                os.utime(path, (now - 2, now - 2))  # some disks count in steps of two seconds

    def stamp(self, is_due: bool) -> str:
        """The input that makes a job run if it is due."""
        return str(self.path) if is_due else self._ancient(str(self.path))

    def inputs(self, step: Step) -> list[str]:
        """A job's inputs, so that their times do not make it run, as they would after `cp -r`.

        Forcing a job does not reach those that have its output as an ancient input. So the flag is
        set only where it is needed, and never when something is forced.
        """
        oldest = min(_time(path, math.inf) for path in step.outputs)
        found = []
        for file in step.inputs:
            changed = _time(file, 0)
            if changed > time.time() and file in step.given:
                continue  # Snakemake fails a job whose input is dated in the future
            is_misleading = changed > oldest and not self._command.is_forcing
            found.append(self._ancient(file) if is_misleading else file)
        return found


@cache
def stop_on_signals(stop: threading.Event) -> None:
    """Set `stop` on SIGTERM or SIGINT. Snakemake replaces any handler, so this listens in."""
    if threading.current_thread() is not threading.main_thread():
        return
    hearing, telling = os.pipe()
    os.set_blocking(telling, False)
    signal.set_wakeup_fd(telling, warn_on_full_buffer=False)

    def listen() -> None:
        with contextlib.suppress(OSError):
            while os.read(hearing, 1)[0] not in (signal.SIGTERM, signal.SIGINT):
                pass
            stop.set()

    threading.Thread(target=listen, daemon=True).start()


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """End with the message of a `ValueError`, which is about the user's config or folder."""
    try:
        yield
    except ValueError as error:
        sys.exit(f"error: {error}")


def announce(run: object) -> None:
    """Hand the run to whoever listens to `ANNOUNCEMENTS`, as the record's attribute `run`."""
    ANNOUNCEMENTS.debug("a run is being planned", extra={"run": run})
