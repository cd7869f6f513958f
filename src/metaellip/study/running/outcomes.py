"""The outcome of one trial: the values of its measures, or the cause of its failure."""

import json
import math
import re
import signal
from collections.abc import Sequence
from typing import Any, NamedTuple

from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.study.design.scenario import RECORD
from metaellip.study.design.sources import Source
from metaellip.study.running import exit_status
from metaellip.study.running.trial import Trial

# These are the machine's fault, not the estimator's, so they may not happen again.
_PASSING = (ImportError, MemoryError, OSError, KeyboardInterrupt)
# A cause is a cell of a table. `metaellip replay` shows all of it.
_LONGEST_CAUSE, _MOST_KINDS = 500, 20


class Outcome(NamedTuple):
    """The values of the measure's columns, or else the cause of a failure."""

    values: Sequence[Any] = ()
    records: Sequence[tuple[float | str, str]] = ()
    """For each further measure, its value and the cause if it has none."""
    cause: str = ""
    retry: str = ""
    """"always" or "timeout", if a later run may fare better."""
    warnings: Sequence[str] = ()
    is_out_of_memory: bool = False


def measured(trial: Trial) -> list[Any]:
    """The values of the series' own measure."""
    with trial.fit.working_folder():  # a measure may call the estimator on resamples
        return list(trial.series.module.measure(trial, **json.loads(trial.series.settings_json)))


def recorded(trial: Trial, record: Source) -> float:
    """The value of a further measure."""
    estimate = trial.run()[0]
    fitted = EllipticalCopula(estimate.corr, estimate.generator)
    truth, rng = trial.replicate.scenario.copula, trial.replicate.rng(RECORD)
    with trial.replicate.running(record, RECORD):
        value = float(record.load()(fitted, truth, rng, **record.options))
    if not math.isfinite(value):
        raise ValueError(f"the measure returned {value}")
    return value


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
    cause = _one_line(f"{type(error).__name__}: {error}")
    errors = error, error.__cause__
    return Outcome(
        cause=cause,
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


def attempt(trial: Trial) -> Outcome:
    """Run a trial. Nothing that it raises escapes, not even `SystemExit`."""
    try:
        values = measured(trial)
    except BaseException as error:
        return failure(error, trial)
    records, failures = list[tuple[float | str, str]](), list[Outcome]()
    for record in trial.series.records:
        try:
            records.append((recorded(trial, record), ""))
        except BaseException as error:
            failures.append(failure(error, trial))
            records.append(("", failures[-1].cause))
    return Outcome(
        values,
        records,
        retry=next((failed.retry for failed in failures if failed.retry), ""),
        warnings=_warnings(trial),
        is_out_of_memory=any(failed.is_out_of_memory for failed in failures),
    )
