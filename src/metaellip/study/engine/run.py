"""One run of a config: what the inputs, the actions and the hooks of its rules share."""

import sys
from collections.abc import Callable
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from metaellip.study.cluster import Cluster
from metaellip.study.design.definitions import Definitions
from metaellip.study.design.settings import load_settings
from metaellip.study.design.size import sizes_of
from metaellip.study.design.stated import as_stated, stated_in
from metaellip.study.design.styling import style_of
from metaellip.study.engine.invocation import Invocation
from metaellip.study.engine.stamp import Stamp
from metaellip.study.engine.workarounds import plain_errors
from metaellip.study.paths import Paths
from metaellip.study.planning import Planner
from metaellip.study.running.tally import Tally
from metaellip.study.session import Session


class Run:
    """A checked config. Its design is expanded only when a rule needs it.

    So the target `figures` works without the user's code and data.
    """

    def __init__(self, config: Any, invocation: Invocation, ancient: Callable[[str], str]) -> None:
        """The config and the flag `ancient` are Snakemake's."""
        if provider := invocation.storage_provider:
            raise ValueError(
                f"the storage provider {provider!r} cannot be used, since jobs read and write "
                "outdir directly. Drop --default-storage-provider, and put outdir on a disk "
                "that every node sees"
            )
        # Snakemake starts jobs with `python -m`. They must find the modules that it digested.
        sys.path.append(str(Path.cwd()))
        self.invocation, files = invocation, invocation.config_files
        stated = stated_in(files, invocation.config_settings)
        self.settings = load_settings(as_stated(config, stated), files)
        config = self.settings.config
        self.paths, self.sizes = Paths(config["outdir"]), sizes_of(config)
        self.style = style_of(config.get("style"), Definitions(config, self.settings.folders))
        self.stamp = cache(partial(Stamp, ancient=ancient))
        """That of a folder."""
        self.session, self.tally = Session(), Tally()
        self.is_planned = False

    @cached_property
    def planner(self) -> Planner:
        with plain_errors():
            planner = Planner(self.settings, self.invocation.wish)
        self.is_planned = True
        return planner

    @cached_property
    def cluster(self) -> Cluster:
        return Cluster(self.planner, self.invocation.is_forcing_fits)
