"""What a run was made with."""

import json
import os
import platform
import subprocess
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically
from metaellip.study.design.sources import Source
from metaellip.study.design.validation import workflow_root
from metaellip.study.report.archive import Archive

_PACKAGES = ("metaellip", "numpy", "scipy", "numba", "pandas", "matplotlib", "joblib", "snakemake")


def _output(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _commit() -> str | None:
    if not (workflow_root() / ".git").exists():
        return None
    return _output(
        "git", "-C", str(workflow_root()), "describe", "--always", "--dirty", "--abbrev=40"
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def _r_version(config: Mapping[str, Any]) -> dict[str, str]:
    imports = (spec.get("import", "") for spec in (config["estimators"] or {}).values() if spec)
    is_named = any(Source("", target).is_r for target in imports)
    version = is_named and _output("Rscript", "--vanilla", "-e", "cat(format(getRversion()))")
    return {"R": version} if version else {}


def versions() -> dict[str, str]:
    """Those of Python and of the packages behind the results."""
    return {"python": platform.python_version()} | {k: metadata.version(k) for k in _PACKAGES}


def write_provenance(
    folder: str, config: Mapping[str, Any], archive: Archive | None = None
) -> None:
    """Record the config, the seed, the package versions, the commit and the processor.

    With an `archive`, write that too, and record the checksums of the user's files.
    """
    record = {"seed": config["seed"], "commit": _commit()}
    record |= {"processor": _processor(), "cores": os.cpu_count()}
    kept = archive.write(folder) if archive else {"files": {}, "packages": {}}
    packages = versions() | _r_version(config) | kept["packages"]
    record |= {"python": packages.pop("python"), "versions": packages, "config": config}
    record["files"] = kept["files"]
    write_atomically(Path(folder, "provenance.json"), json.dumps(record, indent=1) + "\n")
