"""The three rules of a study's folder, after random sequences of what a user may do.

1. A run deletes or overwrites only what it wrote.
2. After a run, all that it was asked for is as a fresh run would write it. What no job makes is
   gone, what is still true is kept, and nothing else is left.
3. Planning changes nothing.

The fits are real. The work of the later steps is a stand-in, which writes down the numbers and the
labels that it reads: drawing would take a hundred times as long. `tests/workflow/test_freshness.py`
has real steps, under Snakemake.
"""

import json
import os
import random
import shutil
from collections import Counter
from pathlib import Path

import pytest
import yaml
from in_process import carry_out, due_in, inside, planned
from runs import contents

from metaellip.study.cache.raw import RawFile, read_raw
from metaellip.study.running.batch import Batch
from metaellip.study.running.outcomes import attempt
from metaellip.study.running.trial import Trial

SEQUENCES = int(os.environ.get("METAELLIP_SEQUENCES", "200"))
# No digest sees the file `hidden`, so a user who changes it must ask for `recompute`.
OWN = """\
from metaellip.model.generators.families import student

def estimate(sample, rng):
    return student(2, {df} + rng.random() + float(open("hidden").read()))
"""
EXPERIMENT = {"generators": ["gaussian"], "dims": [2], "n": [20], "methods": ["own"]}
RECORDS = {"raw", "logs", "jobs", "set_aside", ".lock"}
PLACES = ["report.html", "archive/code/thesis.py", "figures/experiment_c.png", "tables/notes.txt"]
PLACES += ["tables/experiment_c.tex", "archive/config.yaml", "experiments/c/mise.csv"]


class Killed(BaseException):
    pass


def stand_in(planner, product):
    if isinstance(product, RawFile):
        batch = Batch(product)
        for index in product.span:
            batch.add(index, 0, attempt(Trial.of(product.series, index, 0)))
        return batch.write()
    work, facts = product.work, {}
    for entry, files in getattr(work, "parts", ()):
        errors = [row["ise"] for file in files for row in read_raw(file)]
        facts.setdefault(entry.experiment, []).append(errors[: entry.replications])
    for path in (path for step in product.after for path in step.outputs[:1]):
        facts |= json.loads(Path(path).read_text() or "{}").get("facts", {})
    shown = getattr(work, "experiments", None) or facts
    content = {"facts": {name: facts[name] for name in shown}, "methods": []}
    if hasattr(work, "outlines"):
        content["label"] = planner.settings.config["estimators"]["own"]["label"]
    for path in product.written:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(json.dumps(content, sort_keys=True))


def results(folder):
    return {k: v for k, v in contents(folder).items() if k.partition("/")[0] not in RECORDS}


def facts_in(content):
    return json.loads(content)["facts"]


class User:
    """Each public method is something that a user does. It draws its details from `rng`."""

    def __init__(self, root, rng, fresh, seen):
        self._root, self._rng, self._fresh, self._seen = root, rng, fresh, seen
        self._out, self._treasures, self._own_files = "out", set(), {}
        self._hidden, self._df, self._recompute = 0, 3, []
        self._lost = set()
        """Deleted records. Receipts tell what is untrue, and they or the ledger what is ours."""
        self._is_steady = True
        """False after `recompute`, which outdates a result even if it would come out the same."""
        self._config = {"seed": 1, "replications": 2, "grid": {"max": 10, "step": 0.5}}
        self._config["estimators"] = {"own": {"import": "own.py:estimate", "label": "Own"}}
        self._config["experiments"] = {"a": dict(EXPERIMENT), "b": EXPERIMENT | {"n": [30]}}

    @property
    def _folder(self):
        return self._root / self._out

    def _save(self):
        (self._root / "mine.yaml").write_text(yaml.safe_dump(self._config | {"outdir": self._out}))
        (self._root / "hidden").write_text(str(self._hidden))
        (self._root / "own.py").write_text(OWN.format(df=self._df))

    def _fresh_run(self, only=()):
        """The results of a run in an empty folder. Equal studies share them."""
        key = json.dumps([self._config, self._hidden, self._df, only], sort_keys=True)
        if key not in self._fresh:
            with inside(self._root):
                carry_out(planned(outdir="fresh", only=list(only)), stand_in)
            self._fresh[key] = results(self._root / "fresh")
            shutil.rmtree(self._root / "fresh")
        return self._fresh[key]

    def _run(self, wishes=(), only=(), jobs=None):
        """Whether the run has ended well. It is killed in the job after so many."""
        started = iter(range(10**6))

        def work(planner, product):
            if next(started) == jobs:
                if self._rng.random() < 0.5:
                    stand_in(planner, product)
                raise Killed
            stand_in(planner, product)

        self._save()
        before = contents(self._folder)
        with inside(self._root):
            planner = planned(*wishes, only=list(only), recompute=self._recompute)
            due_in(planner)
            assert contents(self._folder) == before
            try:
                carry_out(planner, work)
            except Killed:
                self._seen["killed"] += 1
                self._recompute = []
                return False
            except ValueError as error:
                self._obey(str(error), before)
                return self._run(wishes, only, jobs)
        self._recompute = []
        self._check(before, planner, wishes, only)
        return True

    def _obey(self, message, before):
        """A refusal must name a file of the user's, or one that they have spoilt."""
        if "is damaged" in message:
            path = Path(message.split()[3])
            assert path.read_bytes() in self._treasures
            self._treasures.remove(path.read_bytes())
            self._seen["damaged"] += 1
            return path.unlink()
        assert "in the way" in message
        assert contents(self._folder) == before
        named = [name for name in self._own_files if f"{self._folder}/{name}" in message]
        assert named
        self._seen["refused"] += 1
        for name in named:
            self._treasures.discard(self._own_files.pop(name))
            (self._folder / name).unlink()

    def _check(self, before, planner, wishes, only):
        after = contents(self._folder)
        assert self._treasures <= set(after.values())
        assert {k for k in before if k.startswith("raw/")} <= after.keys()
        found = {k: v for k, v in results(self._folder).items() if v not in self._treasures}
        whole, narrow = self._fresh_run(), self._fresh_run(only)
        steps = [one for one in planner.freshness.judged if not isinstance(one, RawFile)]
        asked = {planner.paths.name_of(path) for step in steps for path in step.written}
        assert wishes or asked >= narrow.keys()
        for name in asked & narrow.keys():
            assert after.get(name) == narrow[name], name
        truth = facts_in(whole["tables/mise.csv"])
        assert found.keys() <= whole.keys() or len(self._lost) == 2
        if "receipts" not in self._lost:
            for name, content in found.items():
                assert facts_in(content).items() <= truth.items(), name
        for name in whole.keys() - asked:
            # The stand-in for the provenance does not show the config, which the real one does.
            is_of_config = name == "provenance.json" or name.startswith("archive/")
            if before.get(name) == whole[name] and not is_of_config and self._is_steady:
                assert name in after, name
                self._seen["kept"] += 1
        self._seen["removed"] += len(before.keys() - after.keys())
        self._is_steady = True

    def run(self):
        self._run()

    def run_narrowly(self):
        name = self._rng.choice(sorted(self._config["experiments"]))
        file = self._rng.choice(["tables/mise.csv", f"figures/experiment_{name}.png"])
        self._run(*self._rng.choice([([], [name]), ([file], []), ([file], [name])]))

    def run_and_kill(self):
        self._run(jobs=self._rng.randrange(12))

    def change_setting(self):
        key, values = self._rng.choice([("seed", [1, 2]), ("replications", [1, 2, 3])])
        self._config[key] = self._rng.choice(values)

    def change_looks(self):
        self._config["estimators"]["own"]["label"] = self._rng.choice(["Own", "Mine"])
        self._config["style"] = {"formats": self._rng.choice([["pdf"], ["svg"]])}

    def change_sizes(self):
        self._config["experiments"]["a"]["n"] = self._rng.choice([[20], [20, 30], [30]])

    def add_or_remove_experiment(self):
        name, experiments = self._rng.choice("bc"), self._config["experiments"]
        if not experiments.pop(name, None):
            experiments[name] = EXPERIMENT | {"n": [30 if name == "b" else 40]}

    def edit_estimator(self):
        self._df = 7 - self._df

    def change_hidden_and_recompute(self):
        self._hidden, self._recompute, self._is_steady = 0.5 - self._hidden, ["own"], False
        self._rng.choice([self.run, self.run_narrowly, self.run_and_kill])()

    def copy_or_move(self):
        if self._folder.exists():
            old, self._out = self._folder, f"{self._out}_"
            if self._rng.random() < 0.5:
                shutil.copytree(old, self._folder, copy_function=shutil.copyfile)
            else:
                old.rename(self._folder)

    def _pick(self, wanted):
        names = sorted(name for name in contents(self._folder) if wanted(name))
        return self._rng.choice(names) if names else None

    def _delete(self, names):
        for name in names:
            self._treasures.discard((self._folder / name).read_bytes())
            self._own_files.pop(name, None)
            self._lost |= {"receipts", "ledger.json"} & set(Path(name).parts)
            (self._folder / name).unlink()

    def delete_file(self):
        self._delete(filter(None, [self._pick(lambda name: "recomputations" not in name)]))

    def delete_folder(self):
        folder = self._rng.choice(["raw", "experiments", "tables", "figures", "jobs", "logs"])
        if folder == "raw" and (self._folder / "raw/recomputations.json").exists():
            self._is_steady = False
        self._delete(name for name in contents(self._folder) if name.startswith(f"{folder}/"))

    def _write(self, name):
        self._treasures.add(text := f"work of my own {self._rng.random()}".encode())
        (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self._folder / name).write_bytes(text)
        return text

    def edit_output(self):
        ours = {k for k, v in contents(self._folder).items() if v not in self._treasures}
        is_result = results(self._folder).__contains__
        is_raw = self._rng.random() < 0.2
        name = self._pick(
            lambda k: k in ours and (k[:4] + k[-4:] == "raw/.csv" if is_raw else is_result(k))
        )
        if name:
            self._write(name)

    def add_own_file(self):
        if not (self._folder / (name := self._rng.choice(PLACES))).exists():
            self._own_files[name] = self._write(name)


DEEDS = sorted(name for name in vars(User) if name[0] != "_")


@pytest.fixture(autouse=True)
def without_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def test_the_three_rules_hold_after_any_sequence(tmp_path):
    fresh, seen = {}, Counter()
    for seed in range(SEQUENCES):
        (root := tmp_path / str(seed)).mkdir()
        user = User(root, rng := random.Random(seed), fresh, seen)
        deeds = [rng.choice(["run", "run", "add_own_file"]), *rng.choices(DEEDS, k=6)]
        deeds.append(rng.choice(["run", "run_narrowly"]))
        try:
            for deed in deeds:
                getattr(user, deed)()
        except BaseException as error:
            error.add_note(f"seed {seed}: {deeds}")
            raise
        shutil.rmtree(root)
    assert sorted(+seen) == ["damaged", "kept", "killed", "refused", "removed"]
