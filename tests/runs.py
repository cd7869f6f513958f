"""Real Snakemake runs, in a copy of the project."""

import os
import shutil
import subprocess
import sys

from cases import ROOT

PARTS = ["Snakefile", "config.yaml", "environment.yml", "profiles", "workflow", "src"]


class Project:
    def __init__(self, root, also=()):
        self.root = root
        for name in [*PARTS, *also]:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, root / name)

    def start(self, *arguments, cores=2):
        return subprocess.Popen(
            [sys.executable, "-m", "snakemake", *arguments, "--cores", str(cores)],
            cwd=self.root,
            env=os.environ | {"PYTHONPATH": str(self.root / "src")},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, cores=2, succeeds=True):
        process = self.start(*arguments, cores=cores)
        output = process.communicate(timeout=900)[0]
        assert (process.returncode == 0) == succeeds, output[-4000:]
        return output


def table_bytes(out):
    """Every table that holds no timings."""
    timed = ("timing", "timing_summary", "comparison", "comparison_summary")
    return {
        path.stem: path.read_bytes() for path in out.glob("tables/*.csv") if path.stem not in timed
    }
