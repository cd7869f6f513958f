"""The work of the rule `fit_dataset`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from metaellip.estimators.registry import MODULES
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class FitDataset(Work):
    """The model and the report of one entry of `datasets`. Its summary goes to the log."""

    name: str
    spec: Mapping[str, Any]
    files: Mapping[str, str] = field(repr=False)
    """Where the files that `spec` names were found."""
    threads: int = field(repr=False)

    modules_by_name = tuple(MODULES.values())
    templates = ("analysis/report/report.html",)

    def __call__(self) -> None:
        from metaellip.analysis.report.pipeline import analyse_dataset

        out = f"{self.folder}/datasets/{self.name}"
        print(analyse_dataset({**self.spec, **self.files}, out, self.threads), end="")
