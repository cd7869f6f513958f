"""`--help`, grouped by topic, as plain text; and a check for repeated options."""

from __future__ import annotations

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperGroup

from metaellip.cli.terminal import tell


def _write(formatter: Any, entries: list[tuple[str, Any]]) -> None:
    for topic in dict.fromkeys(topic for topic, _ in entries):
        with formatter.section(topic):
            formatter.write_dl([record for each, record in entries if each == topic])


def _topic(item: Any, otherwise: str) -> str:
    topic = getattr(item, "rich_help_panel", None)
    return topic if isinstance(topic, str) else otherwise


class Command(TyperCommand):
    """A command whose help lists each option under its `rich_help_panel`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Warn of an option that takes one value and was given several."""
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for option, count in given.items():
            if count > 1 and not option.multiple:
                tell(f"warning: {option.opts[-1]} is given {count} times, and only the last counts")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        entries = [
            (_topic(item, f"{item.param_type_name.capitalize()}s"), record)
            for item in self.get_params(ctx)
            if (record := item.get_help_record(ctx))
        ]
        _write(formatter, entries)


class Group(TyperGroup):
    """A group whose help lists each command under its `rich_help_panel`."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        entries = [
            (_topic(command, "Commands"), (name, command.get_short_help_str(200)))
            for name, command in self.commands.items()
        ]
        _write(formatter, entries)
