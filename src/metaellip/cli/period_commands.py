"""`metaellip return-period`, `design-event` and `period-curves`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from metaellip.analysis.fit import load
from metaellip.cli import pairs
from metaellip.cli.answering import Bootstrap, DataPath, Interval, Jobs, Resamples, Seed, answer
from metaellip.cli.options import Low, ModelPath
from metaellip.cli.terminal import warnings_told

Kind = Annotated[str, Option(help="and, or or kendall.")]
Interarrival = Annotated[float, Option(help="The mean time between rows, in the period's unit.")]
Below = Annotated[bool, Option("--below", help="All columns are dangerous when low.")]
Columns = Annotated[
    list[str] | None, Option(help="Names, comma-separated or repeated. By default all.")
]


def return_period(
    model: ModelPath,
    thresholds: Annotated[list[str], Argument(metavar="NAME=VALUE...", help="The thresholds.")],
    kind: Kind = "and",
    interarrival: Interarrival = 1,
    below: Below = False,
    low: Low = None,
    interval: Interval = None,
    data: DataPath = None,
    resamples: Resamples = 199,
    seed: Seed = 0,
    jobs: Jobs = 1,
) -> None:
    """The mean time between rows that pass some thresholds."""
    result = load(model)
    limits, sides = (
        pairs.numbers(result, "a threshold", thresholds),
        pairs.directions(result, below, low),
    )
    answer(
        result,
        {"return_period": lambda r: r.return_period(limits, kind, interarrival, below=sides)},
        ["kind"],
        [[kind]],
        Bootstrap(interval, data, resamples, seed, jobs),
    )


def design_event(
    model: ModelPath,
    period: Annotated[float, Argument(help="The return period.")],
    kind: Kind = "and",
    interarrival: Interarrival = 1,
    columns: Columns = None,
    below: Below = False,
    low: Low = None,
    interval: Interval = None,
    data: DataPath = None,
    resamples: Resamples = 199,
    seed: Seed = 0,
    jobs: Jobs = 1,
) -> None:
    """The most likely point that has a return period."""
    result = load(model)
    asked = pairs.columns_of(result, columns or [*pairs.names_of(result)])
    options = {"columns": asked, "below": pairs.directions(result, below, low)}
    answer(
        result,
        {"value": lambda r: r.design_event(period, kind, interarrival, **options)},
        ["column"],
        [[str(name)] for name in asked],
        Bootstrap(interval, data, resamples, seed, jobs),
    )


def period_curves(
    model: ModelPath,
    periods: Annotated[list[float], Argument(help="A return period for each curve.")],
    out: Annotated[Path, Option(help="The picture: a png, pdf or svg file.")],
    kind: Kind = "and",
    interarrival: Interarrival = 1,
    columns: Columns = None,
    below: Below = False,
    low: Low = None,
    data: Annotated[Path | None, Option(help="The fitted file, to draw its rows too.")] = None,
) -> None:
    """Draw the curves of equal return period for two columns."""
    from metaellip.analysis.own_data import fitted_again  # these load pandas and matplotlib
    from metaellip.style import save

    if out.suffix not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--out must end in .png, .pdf or .svg, unlike {out}")
    result = load(model) if data is None else fitted_again(load(model), data)
    asked, sides = (
        columns and pairs.columns_of(result, columns),
        pairs.directions(result, below, low),
    )
    with warnings_told():
        figure = result.plot_return_periods(
            periods, kind, interarrival, columns=asked or None, below=sides
        )
    save(figure, [str(out)], {})
