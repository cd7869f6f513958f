"""What the user wrote, as opposed to what Snakemake makes of it.

Snakemake drops quotes, so that "007" and a bare 1e-3 both arrive as text. The files are therefore
read a second time.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from metaellip.study.design.settings import paper_config, read_config
from metaellip.study.design.validation import merge
from metaellip.study.design.yaml_text import LimitError, parse


def _sections(document: Mapping[str, Any], keys: Iterable[str]) -> Iterator[Mapping[str, Any]]:
    """A document, and the mappings under its foreign keys: a module's config may be one of them."""
    yield document
    for key, value in document.items():
        if key not in keys and isinstance(value, Mapping):
            yield from _sections(value, keys)


def stated_in(files: Iterable[str | Path], settings: Iterable[str] = ()) -> dict[str, Any]:
    """What the config files say, under the `key=value` settings of `--config`."""
    # Reading them also refuses a repeated key, which Snakemake's reader lets pass.
    documents = [read_config(Path(file)) for file in files]
    for setting in settings:
        try:
            documents.append(parse(setting.replace("=", ": ", 1), "--config"))
        except LimitError:
            raise
        except ValueError:
            continue  # Snakemake has taken it as plain text
    stated: dict[str, Any] = {}
    for document in documents:
        for section in _sections(document, paper_config()):
            stated = merge(stated, section)
    return stated


def as_stated(value: Any, stated: Any) -> Any:
    """Snakemake's `value`, in which each text has the type that it was written with."""
    if isinstance(value, Mapping) and isinstance(stated, Mapping):
        return {key: as_stated(item, stated.get(key, item)) for key, item in value.items()}
    if isinstance(value, list) and isinstance(stated, list) and len(value) == len(stated):
        return list(map(as_stated, value, stated))
    if isinstance(value, str) and isinstance(stated, str):
        return stated if stated == value else value
    if isinstance(value, str) and value.lower() == json.dumps(stated, default=str):
        return stated  # --config turns true, false, null and numbers into text
    return value
