"""The archive's README and its pinned requirements."""

import re
from collections.abc import Mapping
from importlib import metadata

_README = """\
# How these results were made

They come from metaellip {version}{commit}, under Python {python}.

| file | content |
| --- | --- |
| `config.yaml` | The design of the study, with its seed. |
| `code/` | The authors' own code and tables, if the study has any. |
| `requirements.txt` | The versions of the packages. |
| `series.json` | Where each experiment's raw files lie, under the folder above. |

Install the requirements, and then that version of metaellip from its repository:

    pip install -r requirements.txt
    pip install --no-deps path/to/metaellip

To check the results, run this in the folder above. It runs the archived code.

    metaellip verify . --share 0.05

To run the whole study again, copy this folder, add the files of any `datasets`, and run this in it:

    metaellip study --config config.yaml
"""


def readme(used: Mapping[str, str], commit: str | None) -> str:
    """`used` has the versions behind the fits."""
    version = used.get("metaellip", metadata.version("metaellip"))
    text = _README.format(
        version=version,
        commit=f" at the commit {commit}" if commit else "",
        python=used.get("python", "3"),
    )
    return text + (f"\nThe fits in R need R {used['R']}.\n" if "R" in used else "")


def requirements(used: Mapping[str, str], users: Mapping[str, str]) -> str:
    """Our dependencies and the `users`' packages. One version behind all the fits is preferred."""
    needed = (line for line in metadata.requires("metaellip") or () if "extra ==" not in line)
    names = (re.split(r"[^\w.-]", line)[0] for line in needed)
    pins = {name: metadata.version(name) for name in names} | dict(users)
    pins |= {k: used[k] for k in pins.keys() & used.keys() if re.fullmatch(r"\d[^,]*", used[k])}
    return "".join(f"{name}=={pins[name]}\n" for name in sorted(pins, key=str.lower))
