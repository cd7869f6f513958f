"""`metaellip quantile`, `exceedance`, `tail-dependence` and `risk`. Each prints CSV."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from typer import Argument, Option

from metaellip.analysis.fit import load
from metaellip.analysis.result import FitResult, is_of_log_returns
from metaellip.cli import pairs
from metaellip.cli.options import Given, ModelPath
from metaellip.cli.terminal import emit, stages, tell, warnings_told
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


class _Bootstrap(NamedTuple):
    """The options of an interval. Without a `level`, none is wanted."""

    level: float | None
    data: Path | None
    resamples: int
    seed: int
    jobs: int


def _answer(
    model: FitResult,
    questions: Mapping[str, Callable[[FitResult], Any]],
    names: list[str],
    labels: Sequence[Sequence[object]],
    bootstrap: _Bootstrap,
    levels: Sequence[float] = (),
) -> None:
    """A row for each number of an answer, after its `labels`, and a column for each question.

    With several `levels`, the labels are repeated for each, which a last column names.
    """
    level, data, resamples, seed, jobs = bootstrap
    if (level is None) != (data is None):
        lacking = "--data, the fitted file" if data is None else "--interval, with a level"
        raise ValueError(f"an interval also needs {lacking}")

    def answers(result: FitResult) -> Array:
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


def quantile(
    model: ModelPath,
    column: Annotated[str, Argument(help="The column to ask about.")],
    level: Annotated[
        list[float] | None, Option(help="A probability; repeatable. By default 0.05, 0.5 and 0.95.")
    ] = None,
    given: Given = None,
    interval: Interval = None,
    data: DataPath = None,
    resamples: Resamples = 199,
    seed: Seed = 0,
    jobs: Jobs = 1,
) -> None:
    """Quantiles of one column, given others."""
    result, levels = load(model), level or [0.05, 0.5, 0.95]
    asked, conditions = pairs.column_of(result, column), pairs.conditions(result, given)
    _answer(
        result,
        {"quantile": lambda r: r.quantile(asked, levels, given=conditions)},
        ["level"],
        [[each] for each in levels],
        _Bootstrap(interval, data, resamples, seed, jobs),
    )


def exceedance(
    model: ModelPath,
    thresholds: Annotated[list[str], Argument(metavar="NAME=VALUE...", help="The thresholds.")],
    below: Annotated[bool, Option("--below", help="Ask that all be at or below them.")] = False,
    given: Given = None,
    interval: Interval = None,
    data: DataPath = None,
    resamples: Resamples = 199,
    seed: Seed = 0,
    jobs: Jobs = 1,
) -> None:
    """The probability that some columns all exceed their thresholds.

    With --data, it also tells how often that happened in the file.
    """
    result = load(model)
    limits = pairs.numbers(result, "a threshold", thresholds)
    conditions, note = pairs.conditions(result, given), None
    if data is not None:
        from metaellip.analysis.own_data import backtest  # it loads pandas

        note = backtest(result, data, limits, below, conditions)
    _answer(
        result,
        {"probability": lambda r: r.exceedance(limits, below=below, given=conditions)},
        [],
        [[]],
        _Bootstrap(interval, None if interval is None else data, resamples, seed, jobs),
    )
    if note:
        tell(f"note: {note}")


def tail_dependence(
    model: ModelPath,
    level: Annotated[
        list[float] | None,
        Option(help="The probability of each tail; repeatable. By default 0.01."),
    ] = None,
    side: Annotated[str, Option(help="Which tails: lower or upper.")] = "lower",
    interval: Interval = None,
    data: DataPath = None,
    resamples: Resamples = 199,
    seed: Seed = 0,
    jobs: Jobs = 1,
) -> None:
    """How often one column is in its tail, given that another is."""
    result, levels = load(model), level or [0.01]
    places = np.triu_indices(result.copula.dim, 1)
    _answer(
        result,
        {
            "tail_dependence": lambda r: [
                np.asarray(r.tail_dependence(q, side))[places] for q in levels
            ]
        },
        ["first", "second"],
        list(itertools.combinations(pairs.names_of(result), 2)),
        _Bootstrap(interval, data, resamples, seed, jobs),
        levels,
    )


def risk(
    model: ModelPath,
    weights: Annotated[list[str], Argument(metavar="NAME=WEIGHT...", help="The portfolio.")],
    level: Annotated[
        list[float] | None, Option(help="The level of both measures; repeatable. By default 0.99.")
    ] = None,
    interval: Interval = None,
    data: DataPath = None,
    resamples: Resamples = 199,
    seed: Seed = 0,
    jobs: Jobs = 1,
) -> None:
    """A portfolio's value at risk and expected shortfall. The loss is minus the weighted sum.

    For a model of log returns, `real_loss` is the loss in money, and `loss` sums the log returns.
    """
    result, levels = load(model), level or [0.99]
    shares = pairs.numbers(result, "a weight", weights)

    def measures(r: FitResult, log_returns: bool) -> Any:
        return [r.risk(shares, each, log_returns=log_returns) for each in levels]

    questions = {"loss": partial(measures, log_returns=False)}
    if is_of_log_returns(result):
        questions["real_loss"] = partial(measures, log_returns=True)
    bootstrap = _Bootstrap(interval, data, resamples, seed, jobs)
    labels = [["value_at_risk"], ["expected_shortfall"]]
    _answer(result, questions, ["measure"], labels, bootstrap, levels)
    if "real_loss" in questions:
        tell("note: real_loss is what the portfolio loses; loss only sums its log returns")
