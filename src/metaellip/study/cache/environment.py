"""The versions and the processor that results are computed with. No raw file's digest has them."""

import platform
import subprocess
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

from metaellip.study.design.sources import Source

FITTING = ("metaellip", "numpy", "scipy", "numba", "joblib")
"""The packages behind a fit."""
PRESENTING = ("pandas", "matplotlib", "snakemake")
"""Those that only the tables and the figures depend on."""


@cache
def versions(packages: tuple[str, ...]) -> dict[str, str]:
    """Those of some installed packages."""
    return {name: metadata.version(name) for name in packages}


def output_of(*command: str) -> str | None:
    """What a program prints, or None if it fails."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


@cache
def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


@cache
def _r_version() -> str:
    return output_of("Rscript", "--vanilla", "-e", "cat(format(getRversion()))") or "unknown"


def environment_of(sources: Iterable[Source]) -> dict[str, str]:
    """What would run these functions here."""
    found = {"processor": _processor(), "python": platform.python_version()} | versions(FITTING)
    return found | ({"R": _r_version()} if any(source.is_r for source in sources) else {})
