"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

READING = "Reading the file"
ModelPath = Annotated[Path, Argument(help="A model.json from `metaellip fit`.")]
Out = Annotated[Path | None, Option(help="A file to write, instead of standard output.")]
Given = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="A value, or a range: a=1:3, a=2: or a=:2. Repeatable."),
]
Low = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="A column that counts when at or below its value. Repeatable."),
]
Delimiter = Annotated[
    str | None,
    Option(help="A character, or tab, space, comma, semicolon.", rich_help_panel=READING),
]
Decimal = Annotated[str | None, Option(help="The decimal mark: . or ,", rich_help_panel=READING)]
Encoding = Annotated[str | None, Option(help="For example cp1251.", rich_help_panel=READING)]
Header = Annotated[
    bool | None, Option(help="Whether the first row holds names.", rich_help_panel=READING)
]
Skip = Annotated[int, Option(min=0, help="Lines to skip at the top.", rich_help_panel=READING)]
Sheet = Annotated[str | None, Option(help="The workbook's sheet.", rich_help_panel=READING)]
Table = Annotated[
    int | None, Option(min=1, help="Which of several tables, from 1.", rich_help_panel=READING)
]
Member = Annotated[str | None, Option(help="The file in a zip archive.", rich_help_panel=READING)]
Missing = Annotated[
    list[str] | None,
    Option(help="Another spelling of a missing value, or NAME=VALUE.", rich_help_panel=READING),
]
Columns = Annotated[
    list[str] | None,
    Option(help="Names or positions from 1, comma-separated or repeated.", rich_help_panel=READING),
]
LogReturns = Annotated[
    bool, Option("--log-returns", help="Take log returns of prices.", rich_help_panel=READING)
]
FileOrder = Annotated[
    bool,
    Option(
        "--file-order",
        help="The first row is the oldest, whatever the dates say.",
        rich_help_panel=READING,
    ),
]
