"""A study in a copy of the project. `run` and `command` start Snakemake, and `make` does not."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import yaml
from cases import ROOT
from in_process import carry_out, inside, planned

from metaellip.study.design.validation import merge

PARTS = ["Snakefile", "config.yaml", "environment.yml", "profiles", "workflow", "src"]


class Project:
    def __init__(self, root, also=()):
        self.root = root
        for name in [*PARTS, *also]:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, root / name)
        for cached in root.glob("src/**/*.pyc"):  # or the study would take them for old ones
            cached.touch()

    @classmethod
    def existing(cls, root):
        """The project that lies in a folder already."""
        project = cls.__new__(cls)
        project.root = root
        return project

    @property
    def env(self):
        return os.environ | {
            "PYTHONPATH": f"{self.root / 'src'}{os.pathsep}{self.root / 'library'}"
        }

    def start(self, *arguments, cores=2):
        return subprocess.Popen(
            [sys.executable, "-m", "snakemake", *arguments, "--cores", str(cores)],
            cwd=self.root,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A shell has the commands that it puts in the background ignore Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *arguments, cores=2, succeeds=True):
        process = self.start(*arguments, cores=cores)
        output = process.communicate(timeout=900)[0]
        assert (process.returncode == 0) == succeeds, output[-4000:]
        return output


def contents(folder):
    """That of every file, by its path within the folder."""
    files = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def table_bytes(out):
    """Every table that holds no timings."""
    timed = ("timing", "timing_summary", "comparison", "comparison_summary")
    return {
        path.stem: path.read_bytes() for path in out.glob("tables/*.csv") if path.stem not in timed
    }


CONFIG = """\
outdir: out
seed: {seed}
n: {n}
replications: {replications}
estimators:
  own: {{ import: "own.py:estimate" }}
experiments:
  mine:
    generators: {generators}
    dims: [2]
    rho12: {rho12}
    methods: {methods}
"""
DEFAULTS = {"seed": 1, "n": 100, "replications": 4, "generators": "[gaussian]", "rho12": "[0.2]"}
DEFAULTS |= {"methods": "[mecip]", "bandwidths": "[0.1]"}
OWN = """\
import os, pathlib, resource, sys, time
from metaellip.generators import gaussian, ring

def estimate(sample, rng):
    {body}
    return ring(2)
"""
MINE = ("--configfile", "mine.yaml")
TABLE = ("out/tables/mise.csv", *MINE)


class Study(Project):
    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text)

    def configure(self, body="pass", more="{}", **settings):
        self.write("own.py", OWN.format(body=body))
        config = yaml.safe_load(CONFIG.format(**DEFAULTS | settings))
        if "mecip" in (mine := config["experiments"]["mine"])["methods"]:
            mine |= {"a": [1], "bandwidths": yaml.safe_load((DEFAULTS | settings)["bandwidths"])}
        self.write("mine.yaml", yaml.safe_dump(merge(config, yaml.safe_load(more))))

    def command(self, *arguments):
        """`metaellip` with these arguments."""
        command = [sys.executable, "-m", "metaellip.cli", *arguments]
        return subprocess.run(command, cwd=self.root, env=self.env, capture_output=True, text=True)

    def make(self, *wishes, **changes):
        """Make targets, or files within `outdir`, in this process. It returns the jobs that ran."""
        with inside(self.root):
            return carry_out(planned(*wishes, **changes))

    def tabulate(self, **changes):
        return self.make("tables/mise.csv", **changes)

    def table(self, name):
        return pd.read_csv(self.root / f"out/tables/{name}.csv")

    def raw(self):
        return {path: path.stat().st_mtime_ns for path in self.root.glob("out/raw/**/*.csv")}

    def update(self, **settings):
        """Run, and return the raw files that were written. None may be lost."""
        before = self.raw()
        self.configure(**settings)
        self.tabulate()
        after = self.raw()
        assert before.items() <= after.items()
        return sorted(str(path) for path in after.keys() - before.keys())

    @property
    def mise(self):
        return self.table("mise")

    def run_until(self, process, is_ready):
        """Wait for a started run to get somewhere."""
        deadline = time.monotonic() + 200
        while not is_ready():
            assert process.poll() is None, process.communicate()[0][-4000:]
            assert time.monotonic() < deadline
            time.sleep(0.1)

    def append(self, name, text):
        with (self.root / name).open("a") as stream:
            stream.write(text)
