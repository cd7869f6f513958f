"""The outcome of one trial: the values of its measures, or the cause of its failure."""

import json
import math
import numbers
import pickle
import re
import signal
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metaellip.study.design.scenario import RECORD
from metaellip.study.design.sources import Source
from metaellip.study.measures.records import Capped
from metaellip.study.running import exit_status
from metaellip.study.running.trial import Trial

# These are the machine's fault, not the estimator's, so they may not happen again.
_PASSING = (ImportError, MemoryError, OSError, KeyboardInterrupt)
# A cause is a cell of a table. `metaellip replay` shows all of it.
_LONGEST_CAUSE, _MOST_KINDS = 500, 20
# A raw file has a hundred estimates or so, which are held in memory until it is written.
_MOST_MEGABYTES = 10


class Recorded(NamedTuple):
    """A further measure's cells in a raw file. Those that do not apply are empty."""

    value: float | str = ""
    cause: str = ""
    capped: float | str = ""


class Outcome(NamedTuple):
    """The values of the measure's columns, or else the cause of a failure."""

    values: Sequence[Any] = ()
    records: Sequence[Recorded] = ()
    cause: str = ""
    retry: str = ""
    """"always" or "timeout", if a later run may fare better."""
    warnings: Sequence[str] = ()
    is_out_of_memory: bool = False
    reported: str = ""
    """The numbers that the estimator reported, as JSON."""
    estimate: bytes = b""
    """Its pickled copula, if that was asked for."""
    why_unkept: str = ""


def measured(trial: Trial) -> list[Any]:
    """The values of the series' own measure."""
    with trial.fit.working_folder():  # a measure may call the estimator on resamples
        return list(trial.series.module.measure(trial))


def recorded(trial: Trial, record: Source) -> Capped:
    """The value of a further measure."""
    fitted, truth = trial.fitted, trial.replicate.scenario.truth.target
    with trial.replicate.running(record, RECORD):
        found = record.load()(fitted, truth, trial.replicate.rng(RECORD), **record.options)
    found = found if isinstance(found, Capped) else Capped(float(found), math.nan)
    if not math.isfinite(found.value):
        raise ValueError(f"the measure returned {found.value}")
    return found


def reported(trial: Trial) -> dict[str, float]:
    """The numbers that the estimator has reported, such as its tuning. True counts as 1."""
    if trial.result is None:
        return {}
    estimate = trial.result[0]
    stated = {"converged": estimate.converged} if estimate.states_convergence else {}
    return {
        str(name): float(value)
        for name, value in {**estimate.details, **stated}.items()
        if isinstance(value, numbers.Real | np.bool_)
    }


def as_cause(error: BaseException) -> str:
    """An error as a cell of a table."""
    return _one_line(f"{type(error).__name__}: {error}")


def _one_line(text: str) -> str:
    words = text.replace("\0", " ").split()
    return " ".join(words)[:_LONGEST_CAUSE].encode(errors="backslashreplace").decode()


def _warnings(trial: Trial) -> list[str]:
    """The first warning of each kind."""
    lines = [_one_line(text) for text in trial.warnings]
    return list({kind_of(line): line for line in reversed(lines)}.values())[::-1][:_MOST_KINDS]


def kind_of(warning: str) -> str:
    """A warning with # for each of its numbers."""
    return re.sub(r"(?<![\w.])[-−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?", "#", warning)


def failure(error: BaseException, trial: Trial) -> Outcome:
    """The outcome of a trial that raised."""
    errors = error, error.__cause__
    return Outcome(
        cause=as_cause(error),
        retry="always" if any(isinstance(one, _PASSING) for one in errors) else "",
        warnings=_warnings(trial),
        is_out_of_memory=any(isinstance(one, MemoryError) for one in errors),
    )


def death(status: int) -> Outcome:
    """The outcome of a trial whose process ended."""
    return Outcome(
        cause=f"Crash: the interpreter {exit_status.in_words(status)}",
        retry="always" if exit_status.is_from_outside(status) else "",
        is_out_of_memory=status == -signal.SIGKILL,  # as the system ends such a process
    )


def _pickled(copula: object) -> tuple[bytes, str]:
    """Its pickle, or else the cause why it has none that can be read back."""
    import cloudpickle

    try:
        content = cloudpickle.dumps(copula)
        if len(content) > _MOST_MEGABYTES * 10**6:
            return b"", f"one takes over {_MOST_MEGABYTES} MB"
        pickle.loads(content)
    except Exception as error:
        return b"", re.sub(r"0x[0-9a-f]+", "#", as_cause(error))
    return content, ""


def judged(trial: Trial) -> Outcome:
    """The further measures of a fit that has succeeded."""
    records, failures = list[Recorded](), list[Outcome]()
    for record in trial.series.records:
        try:
            value, part = recorded(trial, record)
            records.append(Recorded(value, capped="" if math.isnan(part) else part))
        except BaseException as error:
            failures.append(failure(error, trial))
            records.append(Recorded(cause=failures[-1].cause))
    return Outcome(
        records=records,
        retry=next((failed.retry for failed in failures if failed.retry), ""),
        is_out_of_memory=any(failed.is_out_of_memory for failed in failures),
    )


def attempt(trial: Trial, is_kept: bool = False) -> Outcome:
    """Run a trial. Nothing that it raises escapes, not even `SystemExit`."""
    try:
        estimate, why_unkept = _pickled(trial.fitted) if is_kept else (b"", "")
        values = measured(trial)
    except BaseException as error:
        return failure(error, trial)
    return judged(trial)._replace(
        values=values,
        warnings=_warnings(trial),
        reported=json.dumps(reported(trial), separators=(",", ":")),
        estimate=estimate,
        why_unkept=why_unkept,
    )
