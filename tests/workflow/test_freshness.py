"""An output is made again exactly when something that it depends on has changed."""

import json
import os
import re
import shutil
import time
from dataclasses import dataclass

import numpy as np
import pytest
import yaml
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from runs import MINE, Study, contents

import metaellip as me

MORE = """
estimators: {own: {label: First label}}
datasets: {mine: {path: falling.csv, method: parametric, bootstrap: 0}}
"""


def write_data(path, rho):
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 60)
    np.savetxt(path, x, delimiter=",", header="x,y", comments="")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("finished"))
    study.configure(methods="[own, mecip]", replications=3, more=MORE)
    write_data(study.root / "falling.csv", -0.6)
    write_data(study.root / "rising.csv", 0.8)
    study.run(*MINE)
    return study


def copy_of(study, root):
    """The files keep their times."""
    shutil.copytree(study.root, root, dirs_exist_ok=True)
    return Study.existing(root)


def edit_config(study, *keys, to):
    config = inner = yaml.safe_load((study.root / "mine.yaml").read_text())
    for key in keys[:-1]:
        inner = inner[key]
    inner[keys[-1]] = to
    study.write("mine.yaml", yaml.safe_dump(config))


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def scramble(folder, seed, offset=0):
    """Give every file another time, as copying does."""
    rng = np.random.default_rng(seed)
    for path in files_in(folder):
        os.utime(path, (time.time() + offset - 1000 * rng.random(),) * 2)


def remade(study, out, *arguments):
    """Run, and name the results that were written."""

    def states():
        paths = (path for path in files_in(out) if not {"logs", "jobs"} & set(path.parts))
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}

    before = states()
    study.run(*MINE, *arguments)
    return {str(path.relative_to(out)) for path, now in states().items() if before.get(path) != now}


def test_places_and_times_remake_nothing_and_hide_no_change(finished, tmp_path):
    study, out = copy_of(finished, tmp_path), tmp_path / "renamed"
    (tmp_path / "out").rename(out)
    scramble(out, 0)
    os.utime(tmp_path / "falling.csv")
    elsewhere = ("--config", f"outdir={out}")
    assert "Nothing to be done" in study.run(*MINE, *elsewhere)

    edit_config(study, "estimators", "own", "label", to="Second label")
    edit_config(study, "datasets", "mine", "path", to="rising.csv")
    written = remade(study, out, *elsewhere)
    assert not [name for name in written if re.match("raw|experiments|tables/mise.csv", name)]
    for name in ("tables/mise.tex", "report.html", "provenance.json"):
        assert "Second label" in (out / name).read_text()
    assert me.load(out / "datasets/mine/model.json").corr[0, 1] > 0.6

    raw = min(out.glob("raw/**/*.csv"))
    os.utime(raw.with_suffix(".npy"))
    os.utime(raw)
    table = (f"{out}/tables/mise.csv", "--forcerun", str(raw))
    assert "tables/mise.csv" in remade(study, out, *elsewhere, "--nolock", *table)


def test_a_copy_with_one_more_replication_gets_it(finished, tmp_path):
    study = copy_of(finished, tmp_path)
    (tmp_path / "out").rename(tmp_path / "original")
    shutil.copytree(tmp_path / "original", tmp_path / "out", copy_function=shutil.copyfile)
    for path in tmp_path.glob("out/experiments/*/*"):  # `cp -r` may come to these after `tables`
        os.utime(path)
    study.run(*MINE, "--config", "replications=4")
    assert study.mise["replications"].tolist() == [4, 4]


def test_a_dataset_that_is_replaced_by_an_older_file_is_fitted_again(finished, tmp_path):
    """The results come from a zip that was made some time zones to the east."""
    study = copy_of(finished, tmp_path)
    scramble(tmp_path / "out", 0, offset=9 * 3600)
    os.utime(tmp_path / "rising.csv", (0, 0))
    (tmp_path / "rising.csv").replace(tmp_path / "falling.csv")
    study.run("datasets", *MINE)
    assert me.load(tmp_path / "out/datasets/mine/model.json").corr[0, 1] > 0.6


@dataclass
class User:
    """What a user may do to a study between two runs. `k` picks among the ways of doing it."""

    study: Study
    outdir: str = "out"
    last_edit: bytes | None = None

    @property
    def out(self):
        return self.study.root / self.outdir

    def run(self, k=0):
        target = [[], [f"{self.outdir}/tables/mise.csv"], ["datasets"]][k % 3]
        self.study.run(*target, *MINE, "--config", f"outdir={self.outdir}")

    def relabel(self, k):
        edit_config(self.study, "estimators", "own", "label", to=f"Label {k}")

    def reseed(self, k):
        edit_config(self.study, "seed", to=1 + k % 2)

    def change_replications(self, k):
        edit_config(self.study, "replications", to=2 + k % 3)

    def change_methods(self, k):
        methods = [["mecip"], ["mecip", "own"], ["own", "mecip"]][k % 3]
        edit_config(self.study, "experiments", "mine", "methods", to=methods)

    def edit_estimator(self, k):
        path = self.study.root / "own.py"
        status = path.stat()
        name = ["ring(2)    ", "gaussian(2)"][k % 2]
        path.write_text(re.sub(r"return .*", f"return {name}", path.read_text()))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    def add_or_remove_experiment(self, k):
        other = {"generators": ["ring"], "dims": [2], "methods": ["own"]} if k % 2 else None
        edit_config(self.study, "experiments", "other", to=other)

    def change_dataset(self, k):
        key, value = [("path", "rising.csv"), ("options", {"family": "gaussian"})][k % 2]
        edit_config(self.study, "datasets", "mine", key, to=value)

    def replace_data(self, k):
        write_data(self.study.root / "falling.csv", -0.1 * (k % 5))
        os.utime(self.study.root / "falling.csv", (k, k))

    def move_results(self, k):
        name = f"{self.out.name}_{k}"
        self.out.rename(self.study.root / name)
        self.outdir = str(self.study.root / name) if k % 2 else name

    def copy_results(self, k):
        scramble(self.out, k, offset=3600 * (k % 2))

    def forget(self, k):
        shutil.rmtree(self.study.root / ".snakemake", ignore_errors=True)

    def delete_file(self, k):
        if files := [path for path in files_in(self.out) if "logs" not in path.parts]:
            files[k % len(files)].unlink()

    def delete_folder(self, k):
        name = ["raw", "experiments", "tables", "figures", "jobs", "datasets"][k % 6]
        shutil.rmtree(self.out / name, ignore_errors=True)

    def spoil_output(self, k):
        if files := list(outputs(self.out)):
            (self.out / files[k % len(files)]).write_text(f"edited {k}")
            self.last_edit = f"edited {k}".encode()


def outputs(out):
    """The content of each result. The record of the config also says where the study lay."""
    paths = [path for name in ("experiments", "tables", "figures") for path in files_in(out / name)]
    paths += [*files_in(out / "datasets"), *out.glob("*.html"), *out.glob("*.json")]
    paths = [path for path in paths if path.stem != "timing_summary"]
    places = rb'(outdir(?:"|&#34;):).*'
    return {path.relative_to(out): re.sub(places, rb"\1", path.read_bytes()) for path in paths}


DEEDS = sorted(name for name, value in vars(User).items() if callable(value) and name[0] != "_")


@settings(max_examples=int(os.environ.get("METAELLIP_EXAMPLES", "2")), phases=list(Phase)[:3])
@given(st.lists(st.tuples(st.sampled_from(DEEDS), st.integers(0, 99)), min_size=5, max_size=9))
@example(
    [("delete_folder", 0), ("change_methods", 0), ("run", 1), ("move_results", 1), ("relabel", 0)]
)
@example([("add_or_remove_experiment", 1), ("run", 0), ("add_or_remove_experiment", 0)])
def test_any_sequence_of_edits_moves_and_deletions_ends_as_a_fresh_run(
    finished, tmp_path_factory, deeds
):
    user = User(copy_of(finished, tmp_path_factory.mktemp("used")))
    for name, k in deeds:
        getattr(user, name)(k)
    user.spoil_output(len(deeds))
    user.run()
    assert user.last_edit in contents(user.out / "set_aside").values()
    found = outputs(user.out)
    shutil.rmtree(user.out)
    user.forget(0)
    user.run()
    expected = outputs(user.out)
    assert json.loads(expected[min(k for k in expected if k.name == "counts.json")])["methods"]
    assert [str(k) for k in found.keys() | expected if found.get(k) != expected.get(k)] == []
