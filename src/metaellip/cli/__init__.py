"""The `metaellip` command. Results go to standard output, and notes to standard error."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Callable

import typer

from metaellip import __version__
from metaellip.cli import (
    fit_command,
    impute_command,
    period_commands,
    query_commands,
    read_command,
    replay_command,
    sample_command,
    study_command,
    verify_command,
)
from metaellip.cli.help import Command, Group
from metaellip.cli.terminal import in_flags, tell

app = typer.Typer(
    help="Estimate the generator of a meta-elliptical copula, and use the model.",
    cls=Group,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
_TOPICS: dict[str, dict[str, Callable[..., None]]] = {
    "Your data": {
        "read": read_command.command,
        "fit": fit_command.command,
        "sample": sample_command.command,
        "impute": impute_command.command,
    },
    "Questions to a model": {
        "quantile": query_commands.quantile,
        "exceedance": query_commands.exceedance,
        "tail-dependence": query_commands.tail_dependence,
        "risk": query_commands.risk,
        "return-period": period_commands.return_period,
        "design-event": period_commands.design_event,
        "period-curves": period_commands.period_curves,
    },
    "The simulation study": {
        "study": study_command.command,
        "replay": replay_command.command,
        "verify": verify_command.command,
    },
}
for _topic, _commands in _TOPICS.items():
    for _name, _command in _commands.items():
        app.command(_name, cls=Command, rich_help_panel=_topic)(_command)


@app.callback(invoke_without_command=True)
def _front(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", help="Show the version."),
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"metaellip {__version__}" if version else context.get_help())
        raise typer.Exit


def main() -> None:
    """Run the command. A user's mistake ends in one line on standard error."""
    # Imports and figures make many objects that last, and searching them for cycles is wasted time.
    gc.set_threshold(100_000)
    try:
        sys.exit(app(standalone_mode=False))
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except typer.Abort:
        sys.exit(130)
    except OSError as error:
        message, status = f"{error.filename}: {error.strerror}" if error.filename else str(error), 1
    except (ValueError, MemoryError) as error:
        message, status = str(error) or "not enough memory", 1
    except Exception as error:
        # Typer's usage errors have no public base class.
        if not hasattr(error, "format_message"):
            raise
        message, status = error.format_message(), 2
    finally:
        gc.freeze()  # this spares the search at exit too
    tell(f"error: {in_flags(' '.join(message.splitlines()))}")
    sys.exit(status)
