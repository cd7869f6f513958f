"""Print a model's answers as CSV, with bootstrap intervals if they are asked for."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from typer import Option

from metaellip.analysis.model import Model
from metaellip.cli.terminal import emit, stages, warnings_told
from metaellip.model.checks import Array
from metaellip.tabular.export import as_csv

_TOPIC = "A bootstrap interval"
Interval = Annotated[
    float | None,
    Option(help="The confidence level, such as 0.9. It needs --data.", rich_help_panel=_TOPIC),
]
DataPath = Annotated[
    Path | None, Option(help="The file that the model was fitted to.", rich_help_panel=_TOPIC)
]
Resamples = Annotated[
    int, Option(min=2, help="The number of bootstrap resamples.", rich_help_panel=_TOPIC)
]
Seed = Annotated[int, Option(min=0, help="Seed of the resamples.", rich_help_panel=_TOPIC)]
Jobs = Annotated[int, Option(help="Processes; -1 uses every core.", rich_help_panel=_TOPIC)]


class Bootstrap(NamedTuple):
    """The options of an interval. Without a `level`, none is wanted."""

    level: float | None
    data: Path | None
    resamples: int
    seed: int
    jobs: int


def answer(
    model: Model,
    questions: Mapping[str, Callable[[Model], Any]],
    names: list[str],
    labels: Sequence[Sequence[object]],
    bootstrap: Bootstrap,
    levels: Sequence[float] = (),
) -> None:
    """A row for each number of an answer, after its `labels`, and a column for each question.

    With several `levels`, the labels are repeated for each, which a last column names.
    """
    level, data, resamples, seed, jobs = bootstrap
    if (level is None) != (data is None):
        lacking = "--data, the fitted file" if data is None else "--interval, with a level"
        raise ValueError(f"an interval also needs {lacking}")

    def answers(result: Model) -> Array:
        return np.array([np.ravel(question(result)) for question in questions.values()])

    with warnings_told():
        found = [answers(model)]
        if level is not None and data is not None:
            from metaellip.analysis.own_data import fitted_again  # it loads pandas

            with stages() as begin:
                again, progress = fitted_again(model, data), begin("Bootstrap")
                found += again.interval(
                    answers, level, resamples=resamples, rng=seed, jobs=jobs, progress=progress
                )
    for k, name in enumerate(questions):
        ends = [f"{name}_{end}" if k else end for end in ("lower", "upper")]
        names = [*names, name, *ends[: len(found) - 1]]
    ends_of_rows: list[list[float]] = [[] for _ in labels]
    if len(levels) > 1:
        names, ends_of_rows = [*names, "level"], [[each] for each in levels for _ in labels]
    numbers = np.transpose(found).reshape(len(ends_of_rows), -1).tolist()
    rows = zip(itertools.cycle(labels), numbers, ends_of_rows)
    emit(as_csv(names, ([*a, *b, *c] for a, b, c in rows)), None)
