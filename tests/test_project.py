"""The shape of the repository."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from collections import Counter

import pytest
import yaml
from cases import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import metaellip as me

# A part may import from lower layers only, so neither of two parts in one layer sees the other.
LAYERS = [
    {"files"},
    {"compiled"},
    {"model"},
    {"data", "tabular", "generators", "style"},
    {"likelihood"},
    {"estimators"},
    {"diagnostics"},
    {"analysis"},
    {"study"},
    {"__init__"},
    {"cli"},
]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "results/README.md",
    *ROOT.glob("docs/*.md"),
]


def test_imports_point_one_way():
    rank = {part: level for level, parts in enumerate(LAYERS) for part in parts}
    package = ROOT / "src/metaellip"
    for path in package.rglob("*.py"):
        part = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom | ast.Import):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for top, below, *_ in (f"{prefix}{alias.name}.".split(".") for alias in node.names):
                    assert top != "snakemake", path
                    if top == "metaellip" and below != part:
                        assert rank.get(below, rank["__init__"]) < rank[part], (path, below)


def test_no_modules_import_each_other_in_a_cycle():
    sources = {
        ".".join(path.relative_to(ROOT / "src").with_suffix("").parts): ast.parse(path.read_text())
        for path in (ROOT / "src/metaellip").rglob("*.py")
    }
    imports = {
        name: {
            target
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom)
            for target in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
            if target in sources
        }
        for name, tree in sources.items()
    }
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(sources)


def test_a_file_name_and_a_class_name_mean_one_thing():
    paths = [path for path in (ROOT / "src").rglob("*.py") if path.stem != "__init__"]
    classes = [
        name for path in paths for name in re.findall(r"^class (\w+)", path.read_text(), re.M)
    ]
    names = Counter([*(path.name for path in paths), *classes])
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("part", sorted(set().union(*LAYERS)))
def test_no_package_reads_anothers_private_names(part):
    package = ROOT / "src/metaellip"
    files = [*package.glob(f"{part}/**/*.py"), *package.glob(f"{part}.py")]
    defined, read = {"_replace", "_fields"}, set()  # those of a named tuple are public
    for node in (node for path in files for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            own = isinstance(node.value, ast.Name) and node.value.id == "self"
            (defined if own else read).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            read.update(alias.name for alias in node.names)
    assert files
    assert [name for name in read - defined if re.match("_[^_]", name)] == []


def test_the_workflow_keeps_out_of_snakemakes_internals():
    text = "".join(p.read_text() for p in (ROOT / "Snakefile", *ROOT.glob("workflow/rules/*")))
    assert re.findall(r"(?<![\w/])workflow\.(\w+)", text) == []
    sources = {path.name: path.read_text() for path in (ROOT / "src/metaellip/study").rglob("*.py")}
    assert [name for name, code in sources.items() if "sys.argv" in code] == []
    assert [name for name, code in sources.items() if "_workflow." in code] == ["invocation.py"]
    for node in ast.walk(ast.parse(sources["invocation.py"])):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            assert isinstance(node.ctx, ast.Load)
            assert not node.attr.startswith("_")
    assert re.findall(r"(?:from|import) (snakemake\S*)", text) == ["snakemake.utils"]


def test_the_workflow_does_not_import_the_command():
    sources = [ROOT / "Snakefile", *ROOT.glob("workflow/*/*.smk")]
    assert len(sources) > 5
    assert [path.name for path in sources if "metaellip.cli" in path.read_text()] == []


def test_importing_and_simulating_stay_light():
    code = (
        "import sys, numpy, metaellip, metaellip.study.engine.hooks\n"
        "from metaellip.model.copulas.elliptical import draw_elliptical\n"
        "copula = metaellip.EllipticalCopula(numpy.eye(2), metaellip.generators.ring(2))\n"
        "x = draw_elliptical(copula, 5000, numpy.random.default_rng(0))\n"
        "metaellip.fit(x, 'mecip', bandwidth=0.1)\n"
        "print({'snakemake', 'matplotlib', 'pandas', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_conda_file_and_the_lock_follow_pyproject():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    python, pip, *packages, from_pip = conda
    assert (python.partition(",")[0], pip) == (f"python{PROJECT['requires-python']}", "pip")
    assert sorted(packages + from_pip["pip"]) == sorted(PROJECT["dependencies"])
    lock = (ROOT / "requirements.lock").read_text()
    assert "://" not in lock
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", lock, re.MULTILINE))
    for requirement in map(
        Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]
    ):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_versions_agree():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert me.__version__ == PROJECT["version"] == citation["version"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve_and_python_snippets_run(page, tmp_path, monkeypatch):
    text = page.read_text()
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r":: metaellip\.(\w+)(?:\(\))?$", (ROOT / "docs/api.rst").read_text(), re.M)
    assert sorted(listed) == sorted(me.__all__)
