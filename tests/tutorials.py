"""Runs a tutorial as a reader would. As a script, it draws the tutorials' figures again."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "docs/tutorials"
PAGES = sorted(FOLDER.glob("*.md"))


def run(page, folder):
    """The names that its Python defines, and the figures that it has drawn."""
    names, text = {}, page.read_text()
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with contextlib.chdir(folder):
        for file, kind, code in re.findall(r"(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", text, re.S):
            if file:
                Path(file).write_text(code)
            elif kind == "python":
                exec(code, names)
            else:
                subprocess.run(["bash", "-e", "-c", code], env=env, check=True)
    shown = re.findall(r"!\[.*\]\((.*)\)", text)
    return names, [path for name in shown for path in Path(folder).rglob(name)]


if __name__ == "__main__":
    for page in PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            for figure in run(page, scratch)[1]:
                shutil.copy(figure, FOLDER)
