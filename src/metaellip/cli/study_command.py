"""`metaellip study`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from metaellip.cli.terminal import show
from metaellip.files import write_atomically


def _write_starter(folder: Path) -> None:
    from metaellip.study.design.validation import workflow_root

    sources = [
        workflow_root() / "workflow/starter" / name for name in ("study.yaml", "estimator.py")
    ]
    for path in (folder / source.name for source in sources):
        if path.exists():
            raise ValueError(f"{path} exists, so nothing was written: name another folder")
    for source in sources:
        write_atomically(folder / source.name, source.read_bytes())
    show(f"Wrote study.yaml and estimator.py. To run them:\n  cd {shlex.quote(str(folder))}")
    show("  metaellip study --config study.yaml")


def command(
    extra: Annotated[
        list[str] | None,
        Argument(
            help="compare, calibrate, intervals, datasets, figures or partial. After --,"
            " Snakemake's options."
        ),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="A small design that takes a minute.")] = False,
    config: Annotated[
        Path | None, Option(help="A config file: your own study, or changes to the paper's.")
    ] = None,
    cores: Annotated[int | None, Option(min=1, help="Cores to use; all by default.")] = None,
    profile: Annotated[
        str | None, Option(help="slurm, generic, or a Snakemake profile of your own.")
    ] = None,
    out: Annotated[Path | None, Option(help="Folder for tables/ and figures/.")] = None,
    recompute: Annotated[
        list[str] | None, Option(help="A method or an experiment whose results are to be replaced.")
    ] = None,
    init: Annotated[
        Path | None, Option(help="Write a small study to start from into this folder, and stop.")
    ] = None,
) -> None:
    """Run the paper's simulation study, or your own, with Snakemake."""
    if init is not None:
        if any([extra, quick, config, cores, profile, out, recompute]):
            raise ValueError("--init only writes a study, and takes no other option")
        return _write_starter(init)

    from metaellip.cli.monitor import run_snakemake
    from metaellip.study.cache.dependencies import digest
    from metaellip.study.design.settings import load_settings, read_config
    from metaellip.study.design.validation import canonical_json, merge, workflow_root

    root = workflow_root()
    files = [root / "workflow/configs/quick.yaml"] if quick else []
    overlay = read_config(config) if config is not None else {}
    if out is not None:
        overlay["outdir"] = str(out)
    if recompute:
        overlay["recompute"] = recompute
    if overlay:
        whole = merge(read_config(files[0]), overlay) if quick else overlay
        settings = load_settings(whole, []).config
        if config is not None:
            overlay["search_path"] = [*settings["search_path"], str(config.parent.resolve())]
        # Snakemake gets a checked UTF-8 file. Its name keeps a second run from changing it.
        text = canonical_json(overlay)
        files.append(Path(".snakemake", "metaellip", f"config-{digest(text)}.json"))
        write_atomically(files[-1], text)
    arguments = ["--snakefile", str(root / "Snakefile")]
    if files:
        arguments += ["--configfile", *map(str, files)]
    arguments += ["--workflow-profile", str(root / "profiles/default")]
    if profile is not None:
        own = root / "workflow/profiles" / profile
        arguments += ["--profile", str(own) if own.is_dir() else profile]
    if cores is not None or profile is None:
        arguments += ["--cores", str(cores or "all")]
    # Snakemake refuses `--config n=500`, as it does any key of one letter.
    arguments += [re.sub("^n=", "n_rows=", argument) for argument in extra or []]
    raise Exit(run_snakemake(arguments))
