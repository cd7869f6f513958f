"""`metaellip quantile`, `exceedance`, `tail-dependence` and `risk`. Each prints CSV."""

import itertools
from functools import partial
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from metaellip.analysis.fit import load
from metaellip.analysis.model import Model, is_of_log_returns
from metaellip.cli import pairs
from metaellip.cli.answering import Bootstrap, DataPath, Interval, Jobs, Resamples, Seed, answer
from metaellip.cli.options import Given, Low, ModelPath
from metaellip.cli.terminal import tell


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
    answer(
        result,
        {"quantile": lambda r: r.quantile(asked, levels, given=conditions)},
        ["level"],
        [[each] for each in levels],
        Bootstrap(interval, data, resamples, seed, jobs),
    )


def exceedance(
    model: ModelPath,
    thresholds: Annotated[list[str], Argument(metavar="NAME=VALUE...", help="The thresholds.")],
    below: Annotated[bool, Option("--below", help="Ask that all be at or below them.")] = False,
    low: Low = None,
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
    sides = pairs.directions(result, below, low)
    if data is not None:
        from metaellip.analysis.own_data import backtest  # it loads pandas

        note = backtest(result, data, limits, sides, conditions)
    answer(
        result,
        {"probability": lambda r: r.exceedance(limits, below=sides, given=conditions)},
        [],
        [[]],
        Bootstrap(interval, None if interval is None else data, resamples, seed, jobs),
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
    answer(
        result,
        {
            "tail_dependence": lambda r: [
                np.asarray(r.tail_dependence(q, side))[places] for q in levels
            ]
        },
        ["first", "second"],
        list(itertools.combinations(pairs.names_of(result), 2)),
        Bootstrap(interval, data, resamples, seed, jobs),
        levels,
    )


def risk(
    model: ModelPath,
    weights: Annotated[list[str], Argument(metavar="NAME=WEIGHT...", help="The portfolio.")],
    level: Annotated[
        list[float] | None, Option(help="The level of both measures; repeatable. By default 0.99.")
    ] = None,
    given: Given = None,
    contributions: Annotated[
        bool, Option("--contributions", help="Each column's part, in place of the totals.")
    ] = False,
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

    stress = pairs.conditions(result, given)

    def measures(r: Model, log_returns: bool) -> Any:
        options: dict[str, Any] = {"log_returns": log_returns, "given": stress}
        if contributions:
            return [r.risk_contributions(shares, each, **options).T for each in levels]
        return np.transpose(r.risk(shares, levels, **options))

    questions = {"loss": partial(measures, log_returns=False)}
    if is_of_log_returns(result):
        questions["real_loss"] = partial(measures, log_returns=True)
    bootstrap = Bootstrap(interval, data, resamples, seed, jobs)
    keys = {"measure": ["value_at_risk", "expected_shortfall"]}
    if contributions:
        keys["column"] = list(pairs.names_of(result))
    answer(result, questions, [*keys], [*itertools.product(*keys.values())], bootstrap, levels)
    if "real_loss" in questions:
        tell("note: real_loss is what the portfolio loses; loss only sums its log returns")
