"""What share of random faults in the code do the tests catch?

    pip install cosmic-ray pytest-cov
    python benchmarks/mutation.py --seed 1 --size 150 --work /tmp/mutation [--since COMMIT]

Cosmic Ray lists and applies the faults. A sample picks places in the code with equal probability,
and then one fault at each. To keep the time down, a mutant meets only the tests that run its file:
those that run its line come first, and they stop after `_SECONDS`. So the share is a lower bound.
The comparison with the release's numbers runs last, and what only it catches is counted apart.
Tests that start Snakemake take no part, since the lines that they run are not traced.
"""

import argparse
import ast
import difflib
import hashlib
import json
import os
import queue
import random
import re
import shutil
import subprocess
import sys
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import coverage

ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("model", "data", "likelihood", "estimators", "diagnostics", "analysis")
_PACKAGES += ("tabular", "study", "cli")
_RELEASED = "tests/test_released_results.py"
_SECONDS = 25
# Faults that a person might make. The tool's others, such as << for +, only raise a TypeError.
_PLAUSIBLE = re.compile(
    r"core/(ReplaceBinaryOperator_((Add|Sub|Mul|Div|FloorDiv|Pow|Mod)_(Add|Sub|Mul|Div)"
    r"|BitAnd_BitOr|BitOr_BitAnd)|ReplaceComparisonOperator_(Eq|NotEq|LtE?|GtE?)_(Eq|NotEq|LtE?|GtE?)"
    r"|ReplaceUnaryOperator_Delete_\w+|AddNot|Replace(True|False|And|Or|Break|Continue)With\w+"
    r"|NumberReplacer|ZeroIterationForLoop)"
)

Mutant = tuple[str, int, str, int]
"""A file, a line, and Cosmic Ray's operator with the number of its occurrence."""


def run(
    folder: Path, *command: str, timeout: float | None = None
) -> subprocess.CompletedProcess[str]:
    env = os.environ | {"PYTHONPATH": str(folder / "src"), "PYTHONDONTWRITEBYTECODE": "1"}
    env["NUMBA_CACHE_DIR"] = str(folder.with_name("machine-code"))  # only a changed loop compiles
    return subprocess.run(
        command, cwd=folder, env=env, capture_output=True, text=True, timeout=timeout
    )


def copy_project(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
    return folder


def lines_at(commit: str | None) -> set[str]:
    """The lines of the source at a commit. Code that has only moved since then is not new."""
    if commit is None:
        return set()
    found = run(ROOT, "git", "grep", "-h", "", commit, "--", "src")
    found.check_returncode()
    return {line.strip() for line in found.stdout.splitlines()}


def in_annotation(tree: ast.AST, place: tuple[int, int]) -> bool:
    notes = (
        getattr(node, key, None) for node in ast.walk(tree) for key in ("annotation", "returns")
    )
    return any(
        n and (n.lineno, n.col_offset) <= place <= (n.end_lineno, n.end_col_offset) for n in notes
    )


def sample(folder: Path, seed: int, size: int, old_lines: set[str]) -> list[Mutant]:
    (folder / "ray.toml").write_text(
        "[cosmic-ray]\nmodule-path = 'src/metaellip'\nexcluded-modules = []\ntimeout = 1.0\n"
        "test-command = 'true'\n[cosmic-ray.distributor]\nname = 'local'\n"
    )
    # Listing all faults takes a minute, so the list is kept for as long as the code is the same.
    code = b"".join(path.read_bytes() for path in sorted(folder.glob("src/**/*.py")))
    listing = folder.with_name(f"{hashlib.sha256(code).hexdigest()}.jsonl")
    if not listing.exists():
        run(folder, "cosmic-ray", "init", "ray.toml", "ray.sqlite").check_returncode()
        listing.write_text(run(folder, "cosmic-ray", "dump", "ray.sqlite").stdout)
    places = defaultdict(list)
    for line in listing.read_text().splitlines():
        (found,) = json.loads(line)[0]["mutations"]
        if _PLAUSIBLE.fullmatch(found["operator_name"]):
            place = found["module_path"], *found["start_pos"]
            places[place].append((*place[:2], found["operator_name"], found["occurrence"]))
    print(f"{len(places)} places")
    rng, chosen = random.Random(seed), []
    for place in rng.sample(sorted(places), len(places)):
        text = (folder / place[0]).read_text()
        is_new = text.split("\n")[place[1] - 1].strip() not in old_lines
        if is_new and not in_annotation(ast.parse(text), place[1:]):
            chosen.append(rng.choice(sorted(places[place])))
        if len(chosen) == size:
            break
    return chosen


def trace_tests(folder: Path) -> dict[str, float]:
    """Record which test runs which line, and return each test's time."""
    tests = [*(f"tests/{name}" for name in _PACKAGES), _RELEASED]
    options = "--cov=src", "--cov-context=test", "--cov-report=", "--junitxml=times.xml"
    done = run(folder, sys.executable, "-m", "pytest", "-q", "-n", "auto", *options, *tests)
    if done.returncode:
        sys.exit(f"the tests fail without any fault:\n{done.stdout[-3000:]}")
    times = {}
    for case in ElementTree.parse(folder / "times.xml").iter("testcase"):
        module, _, group = case.attrib["classname"].partition(".Test")
        names = f"{module.replace('.', '/')}.py", group and f"Test{group}", case.attrib["name"]
        times["::".join(filter(None, names))] = float(case.attrib["time"])
    return times


def tests_of(traced: Path, times: dict[str, float], mutant: Mutant) -> dict[str, list[str]]:
    """The tests for a mutant, in two stages. The cheapest and the nearest come first."""
    data = coverage.CoverageData(traced / ".coverage")
    data.read()
    lines = {
        line: {context.rpartition("|")[0] for context in contexts} & set(times)
        for line, contexts in data.contexts_by_lineno(str(traced / mutant[0])).items()
    }
    on_line, package = lines.get(mutant[1], set()), f"tests/{Path(mutant[0]).parts[2]}/"

    def order(test: str) -> tuple[bool, float]:
        return test not in on_line, (times[test] + 0.05) * (1 if test.startswith(package) else 10)

    stages: dict[str, list[str]] = {"caught": [], "caught by the release's numbers alone": []}
    own, released = stages.values()
    for test in sorted(sorted(set().union(*lines.values())), key=order):
        if test.startswith(_RELEASED):
            released.append(test)
        elif sum(times[name] for name in [*own, test]) < _SECONDS:
            own.append(test)
    return stages


def try_mutant(folder: Path, mutant: Mutant, stages: dict[str, list[str]]) -> tuple[str, str]:
    """The outcome, and the change that was made. A mutant that hangs counts as caught."""
    path = folder / mutant[0]
    original, outcome = path.read_text(), "survived"
    run(folder, "cosmic-ray", "apply", mutant[0], mutant[2], str(mutant[3])).check_returncode()
    changed = difflib.ndiff(original.splitlines(), path.read_text().splitlines())
    for name, tests in stages.items():
        try:
            command = sys.executable, "-m", "pytest", "-x", "-q", "-p", "no:cacheprovider", *tests
            is_caught = bool(tests) and run(folder, *command, timeout=8 * _SECONDS).returncode != 0
        except subprocess.TimeoutExpired:
            is_caught = True
        if is_caught:
            outcome = name
            break
    path.write_text(original)
    return outcome, "\n".join(line for line in changed if line[0] in "+-")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--size", type=int, default=150)
    parser.add_argument("--work", type=Path, required=True, help="a folder for copies of the code")
    parser.add_argument("--since", help="plant faults only in lines that this commit lacks")
    arguments = parser.parse_args()
    traced = copy_project(arguments.work.resolve() / "traced")
    folders: queue.Queue[Path] = queue.Queue()
    for k in range(os.cpu_count() or 1):
        folders.put(copy_project(traced.with_name(f"worker{k}")))
    mutants = sample(traced, arguments.seed, arguments.size, lines_at(arguments.since))
    times = trace_tests(traced)

    def one(mutant: Mutant) -> str:
        folder = folders.get()
        outcome, change = try_mutant(folder, mutant, tests_of(traced, times, mutant))
        folders.put(folder)
        print(f"{outcome}: {mutant[0]}:{mutant[1]}\n{change}", flush=True)
        return outcome

    with ThreadPoolExecutor(folders.qsize()) as pool:
        counts = Counter(pool.map(one, mutants))
    for outcome, count in sorted(counts.items()):
        print(f"{outcome}: {count} of {len(mutants)}")


if __name__ == "__main__":
    main()
