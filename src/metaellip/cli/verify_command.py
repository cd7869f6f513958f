"""`metaellip verify`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from metaellip.cli.terminal import show

_MOST_LINES = 10


def command(
    outdir: Annotated[Path, Argument(help="The study's folder of results.")],
    share: Annotated[
        float, Option(help="The share of the raw files that is computed again, up to 1.")
    ] = 0.05,
    cores: Annotated[int | None, Option(min=1, help="Cores to use; all by default.")] = None,
) -> None:
    """Check a study's results against its archive. This runs the archived code."""
    from metaellip.study.folder import some_of
    from metaellip.study.verifying.differences import TOLERANCE
    from metaellip.study.verifying.verification import verify

    if not 0 < share <= 1:
        raise ValueError(f"--share must be above 0 and at most 1, not {share}")
    found = verify(outdir, share, cores or os.cpu_count() or 1)
    if found.changed:
        show(f"Missing, or changed since the study ran: {some_of(found.changed)}")
    for what, differences in (
        (f"Computed {len(found.raw):,} of {found.raw_files:,} raw files again", found.raw),
        (f"Rebuilt {len(found.tables)} tables from the raw files", found.tables),
    ):
        if not differences:
            continue
        name, largest = max(differences.items(), key=lambda item: item[1].size)
        where = f", in {name}, {largest.place}" if largest.size else ""
        show(f"{what}. The largest relative difference is {largest.size:.2g}{where}.")
        faults = [(name, one) for name, one in differences.items() if not one.is_allowed]
        for name, fault in faults[:_MOST_LINES]:
            show(f"  {name} differs: {fault.place}")
        if faults:
            show(f"  {len(faults)} of them differ.")
        elif largest.size > TOLERANCE:
            show("  That file comes from another processor or version, and its means agree.")
    show("Verified." if found.is_passed else "Not verified.")
    raise Exit(0 if found.is_passed else 1)
