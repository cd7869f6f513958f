"""The config's `style`, and the files of Matplotlib settings that go with it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from metaellip.model.checks import one_of
from metaellip.study.design.definitions import Definitions


@dataclass(frozen=True)
class Style:
    """How the study's figures look. None leaves a choice to the style sheets, or else to us."""

    width: float | None = None
    font_size: float | None = None
    titles: bool = True
    formats: tuple[str, ...] = ("png", "pdf")
    """PNG is always among them, since the report shows that."""
    files: tuple[str, ...] = field(default=(), repr=False)
    """The user's `matplotlibrc`, and then the file `mplstyle`."""
    named: str = ""
    """`mplstyle`, if it is the name of one of Matplotlib's own."""


def _matplotlibrc(definitions: Definitions) -> list[str]:
    """The first in the study's folders, or else in the places where Matplotlib looks."""
    home = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config", "matplotlib")
    own = [os.environ["MPLCONFIGDIR"]] if "MPLCONFIGDIR" in os.environ else [home, "~/.matplotlib"]
    stated = [os.environ["MATPLOTLIBRC"]] if "MATPLOTLIBRC" in os.environ else []
    paths = [folder / "matplotlibrc" for folder in definitions.folders]
    paths += [*map(Path, stated), *(Path(folder, "matplotlibrc") for folder in [*stated, *own])]
    found = (Path(os.path.expanduser(path)) for path in paths)  # noqa: PTH111 (it never raises)
    return [str(path.resolve()) for path in found if path.is_file()][:1]


def style_of(spec: Mapping[str, Any] | None, definitions: Definitions) -> Style:
    """The style, or a `ValueError` if its sheet cannot be found."""
    spec = {key: value for key, value in (spec or {}).items() if value is not None}
    files, named = _matplotlibrc(definitions), ""
    if sheet := spec.get("mplstyle"):
        try:
            files.append(str(definitions.find_file(sheet)))
        except ValueError as error:
            import matplotlib.style

            try:
                one_of("style of Matplotlib", sheet, matplotlib.style.available)
            except ValueError as other:
                raise ValueError(f"config at style.mplstyle: {error}; {other}") from None
            named = sheet
    return Style(
        width=spec.get("width"),
        font_size=spec.get("font_size"),
        titles=spec.get("titles", True),
        formats=tuple(dict.fromkeys(["png", *spec.get("formats", ["pdf"])])),
        files=tuple(files),
        named=named,
    )
