"""Where each file of a study lies. A rule passes its wildcards, as in `latex("{name}")`."""

from dataclasses import dataclass

from metaellip.study.design.targets import TABLES

REFERENCE = "results/reference"
"""The folder of the committed tables and figures."""


@dataclass(frozen=True)
class Paths:
    """The files under `root`, which is `outdir` or another folder of results."""

    root: str

    def at(self, name: str) -> str:
        """The path of a name within the folder, in the form that Snakemake gives its targets."""
        return name if self.root == "." else f"{self.root}/{name}"

    def name_of(self, path: str) -> str:
        """The inverse of `at`."""
        return path.removeprefix(self.at(""))

    # The results.

    @property
    def result_folders(self) -> list[str]:
        return [self.at(name) for name in ("tables", "figures", "datasets")]

    def table(self, name: str) -> str:
        return self.at(f"tables/{name}.csv")

    def tables(self, target: str, experiment: str = "") -> dict[str, str]:
        """A target's tables, or one experiment's part of them, and the counts behind them."""
        if not experiment:
            paths = {name: self.table(name) for name in TABLES[target]}
            return paths | {"counts": self.at(f"jobs/{target}/counts.json")}
        folder = self.at(f"experiments/{experiment}")
        paths = {name: f"{folder}/{name}.csv" for name in TABLES[target]}
        return paths | {"counts": f"{folder}/counts.json"}

    def latex(self, name: str) -> str:
        return self.at(f"tables/{name}.tex")

    def figure(self, name: str, kind: str) -> str:
        return self.at(f"figures/{name}.{kind}")

    def interval_list(self, generator: str, first: int | str, last: int | str) -> str:
        return self.at(f"intervals/{generator}/{first}-{last}.csv")

    def dataset(self, name: str) -> dict[str, str]:
        files = {"model": "model.json", "generator": "generator.csv", "page": "report.html"}
        return {key: self.at(f"datasets/{name}/{file}") for key, file in files.items()}

    @property
    def claims(self) -> dict[str, str]:
        return {"table": self.table("claims"), "page": self.at("claims.html")}

    @property
    def report(self) -> str:
        return self.at("report.html")

    @property
    def provenance(self) -> str:
        return self.at("provenance.json")

    def archived(self, name: str) -> str:
        return self.at(f"archive/{name}")

    @property
    def archived_config(self) -> str:
        return self.archived("config.yaml")

    @property
    def archived_series(self) -> str:
        return self.archived("series.json")

    @property
    def archive_notes(self) -> dict[str, str]:
        return {"readme": self.archived("README.md"), "pins": self.archived("requirements.txt")}

    def function(self, name: str) -> str:
        """The file of a function that was given to `metaellip.study.run`."""
        return self.at(f"functions/{name}")

    @property
    def partial(self) -> "Paths":
        """It is a folder of its own, so that it can be written during a run."""
        return Paths(self.at("partial"))

    @property
    def set_aside(self) -> str:
        return self.at("set_aside")

    # The workflow's own records.

    def log(self, name: str) -> str:
        return self.at(f"logs/{name}.log")

    def is_record(self, path: str) -> bool:
        return path.startswith((self.at("logs/"), self.at("jobs/")))

    def holds_log(self, path: str) -> bool:
        return path.startswith(self.at("logs/"))

    def is_log_of_fits(self, path: str) -> bool:
        """These logs have a digest in their path, so no file of the user's is ever there."""
        return path.startswith((self.at("logs/raw/"), self.at("logs/shares/")))

    @property
    def lock(self) -> str:
        return self.at(".lock")

    @property
    def ledger(self) -> str:
        """It lies apart from the receipts, so that deleting one folder does not lose both."""
        return self.at("logs/ledger.json")

    @property
    def receipts(self) -> str:
        return self.at("jobs/receipts")

    def receipt(self, first_output: str) -> str:
        return f"{self.receipts}/{self.name_of(first_output)}.json"

    @property
    def checked(self) -> str:
        return self.at("jobs/checked")

    @property
    def reported(self) -> str:
        """The targets that the present run reports, for its jobs in other processes."""
        return self.at("jobs/reported.json")

    def list_of_fits(self, target: str, experiment: str) -> str:
        """The raw files behind some tables."""
        return self.at(f"jobs/fits/{target}-{experiment}.json")

    def last_config(self, target: str) -> str:
        return self.at(f"jobs/{target}/config.json")

    @property
    def recomputations(self) -> str:
        """It lies among the raw files, since it says which of them no longer count."""
        return self.at("raw/recomputations.json")

    def share_list(self, share: str) -> str:
        return self.at(f"jobs/shares/{share}.json")

    def share_done(self, share: str) -> str:
        return self.at(f"jobs/shares/{share}.done")

    def share_log(self, share: str) -> str:
        return self.log(f"shares/{share}")
