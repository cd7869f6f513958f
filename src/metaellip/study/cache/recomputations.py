"""`recompute`: which results no longer count, although their digests are as they were.

Each time a method or an experiment is named, it gets a new token. A raw file's receipt has the
tokens that held when it was computed, and the file is due if one has changed since. So a file that
today's config leaves out is replaced too, whenever a config asks for it again.
"""

import json
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from metaellip.files import write_atomically
from metaellip.study.paths import Paths


def read_tokens(paths: Paths, renewed: Iterable[str] = ()) -> dict[str, str]:
    """The token of each name that was ever recomputed. The `renewed` names get new ones."""
    try:
        tokens = dict(json.loads(Path(paths.recomputations).read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        tokens = {}
    except (ValueError, TypeError):
        raise ValueError(
            f"{paths.recomputations} is damaged. Delete it, and give `recompute` again for any "
            "results that were still to be replaced"
        ) from None
    return tokens | {name: secrets.token_hex(6) for name in renewed}


def write_tokens(paths: Paths, renewed: Mapping[str, str]) -> None:
    """Keep the new ones, so that the files stay due if this run is stopped."""
    if renewed:
        tokens = read_tokens(paths) | dict(renewed)
        write_atomically(paths.recomputations, json.dumps(tokens, indent=1) + "\n")
