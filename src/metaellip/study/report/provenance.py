"""What a folder's results were made with."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from metaellip.files import write_atomically
from metaellip.study.cache.environment import FITTING, PRESENTING, output_of, versions
from metaellip.study.design.validation import workflow_root
from metaellip.study.paths import Paths
from metaellip.study.report.archive import Archive
from metaellip.study.report.summary import Counts

Environments = Sequence[tuple[str, Mapping[str, str]]]
"""Methods, each with an environment that computed some of its fits."""


def environments_of(counts: Iterable[Counts]) -> Environments:
    return [(found.method, environment) for found in counts for environment in found.environments]


def _commit() -> str | None:
    if not (workflow_root() / ".git").exists():
        return None
    return output_of(
        "git", "-C", str(workflow_root()), "describe", "--always", "--dirty", "--abbrev=40"
    )


def _grouped(environments: Environments) -> list[dict[str, Any]]:
    """Each distinct one, with its methods. A raw file of format 4 has recorded none."""
    unknown = dict.fromkeys(["processor", "python", *FITTING], "unknown")
    methods: dict[str, set[str]] = {}
    for method, environment in environments:
        methods.setdefault(json.dumps(unknown | dict(environment)), set()).add(method)
    return [json.loads(text) | {"methods": sorted(methods[text])} for text in sorted(methods)]


def write_provenance(
    paths: Paths,
    config: Mapping[str, Any],
    environments: Environments,
    archive: Archive | None = None,
) -> None:
    """Record the config, the seed, the commit, and the versions and processors behind the fits.

    With an `archive`, write that too, and record the checksums of the user's files.
    """
    groups = _grouped(environments)
    names = dict.fromkeys(name for group in groups for name in group if name != "methods")
    used = {k: ", ".join(dict.fromkeys(group[k] for group in groups if k in group)) for k in names}
    commit = _commit()
    kept = archive.write(paths, used, commit) if archive else {"files": {}, "packages": {}}
    record = {"seed": config["seed"], "commit": commit}
    record |= {"processor": used.pop("processor", None), "cores": os.cpu_count()}
    record |= {"python": used.pop("python", None)}
    record |= {"versions": used | versions(PRESENTING) | kept["packages"]}
    record |= {"environments": groups} if len(groups) > 1 else {}
    record |= {"config": config, "files": kept["files"]}
    write_atomically(paths.provenance, json.dumps(record, indent=1) + "\n")
