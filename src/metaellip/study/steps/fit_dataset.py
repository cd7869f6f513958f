"""The work of the rule `fit_dataset`."""

from dataclasses import dataclass, field
from pathlib import Path

from metaellip.compiled.seeding import seed_globally
from metaellip.estimators.estimate import Method
from metaellip.estimators.registry import MODULES
from metaellip.study.design.datasets import Dataset
from metaellip.study.design.sources import Source
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class FitDataset(Work):
    """The model and the report of one entry of `datasets`. Its summary goes to the log."""

    name: str
    dataset: Dataset
    threads: int = field(repr=False)

    modules_by_name = tuple(MODULES.values())
    templates = ("analysis/report/report.html",)

    @property
    def outputs(self) -> list[str]:
        return list(self.paths.dataset(self.name).values())

    def __call__(self) -> None:
        from metaellip.analysis.report.pipeline import OwnCode, analyse_dataset

        dataset, method = self.dataset, self.dataset.method
        rivals = {rival.name: Method(rival.load(), rival.options) for rival in dataset.rivals}
        own = OwnCode(None if method.is_ours else method.load(), rivals)
        spec = {**dataset.spec, **dataset.files}
        spec |= {"method": _saved_name(method), "options": method.options}
        # Other processes would not see the modules of the user's folder.
        jobs = self.threads if all(source.is_ours for source in dataset.estimators) else 1
        seed_globally(spec.get("seed", 0) % 2**31)
        out = Path(self.outputs[0]).parent.absolute()
        with method.working_folder():
            print(analyse_dataset(spec, str(out), jobs, own), end="")


def _saved_name(method: Source) -> str:
    """The name of a built-in method, or else a name that no built-in method has."""
    built_in = {module: name for name, module in MODULES.items()}
    if method.is_ours and method.place in built_in:
        return built_in[method.place]
    return method.target if method.name in MODULES else method.name
