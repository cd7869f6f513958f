"""A table never shows the result of code or data other than those of today."""

import pandas as pd
import pytest

GOOD, BAD = "gaussian", "ring"
SOURCE = (
    "from metaellip import generators\n{top}\ndef estimate(sample, rng, **options):\n    {body}\n"
)


def estimator(name, top="", before="pass"):
    return SOURCE.format(top=top, body=f"{before}\n    return getattr(generators, {name})(2)")


def is_exact(study):
    """For each method, whether it returned the true generator."""
    assert not study.mise["failures"].any(), study.table("failures")["error"][0]
    return dict(zip(study.mise["method"], study.mise["mise"] < 1e-20, strict=True))


def test_modules_and_data_outside_the_users_file_are_followed(study):
    study.write("top.py", estimator("near.NAME", top="import near"))
    study.write("late.py", estimator("far.NAME", before="import far"))
    study.write("data.py", estimator("open(options['file']).read()"))
    study.write("logs.py", estimator(repr(GOOD), before="open(options['to'], 'a').write('x')"))
    study.write("library/kit/__init__.py", "")
    study.write("library/kit/front.py", estimator("NAME", top="from .inner import NAME"))
    more = """estimators:
      top: {import: "top.py:estimate"}
      late: {import: "late.py:estimate"}
      data: {import: "data.py:estimate", options: {file: name.txt}}
      logs: {import: "logs.py:estimate", options: {to: calls.txt}}
      kit: {import: "kit.front:estimate"}"""
    for name in (GOOD, BAD):
        for module in ("near", "far", "kit/inner"):  # the edit keeps each file's size
            study.write(f"library/{module}.py", f"NAME = {name!r:12}\n")
        study.write("name.txt", name)
        new = study.update(methods="[top, late, data, kit, logs]", more=more)
        assert is_exact(study) == dict.fromkeys(["top", "late", "data", "kit"], name == GOOD) | {
            "logs": True
        }
    assert len(new) == 4


def test_two_folders_keep_their_own_utils(study):
    for folder, name in (("one", GOOD), ("two", BAD)):
        study.write(f"{folder}/utils.py", f"NAME = {name!r}\n")
        study.write(f"{folder}/own.py", estimator("utils.NAME", top="import utils"))
    study.append("one/own.py", "def truth(dim): return getattr(generators, utils.NAME)(dim)")
    # The generator is loaded beside either estimator, and a timing experiment runs all three.
    study.update(
        generators="[first]",
        methods="[one, two]",
        more="""
        generators: {first: {import: "one/own.py:truth"}}
        estimators: {one: {import: "one/own.py:estimate"}, two: {import: "two/own.py:estimate"}}
        experiments:
          both: {measure: timing, generators: gaussian, dims: 2, methods: [one, two]}""",
    )
    assert is_exact(study) == {"one": True, "two": False}
    (timed,) = (pd.read_csv(path) for path in study.raw() if "timing" in path.parts)
    errors = timed.groupby("method")["ise"]
    assert errors.max()["one"] < 1e-20 < errors.min()["two"]


def test_an_estimator_cannot_change_the_sample_of_the_next(study):
    body = "assert sample.u.min() > 0 < sample.corr[0, 0]; sample.u[:] = 0; sample.corr[:] = 0"
    study.configure(methods="[own]", more="experiments: {mine: {a: [1, 2, 3]}}")
    study.write("own.py", estimator(repr(GOOD), before=body).replace("**options", "a"))
    study.tabulate()
    assert study.mise["failures"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("restored", ["during the run", "afterwards"])
def test_an_edit_during_a_run_never_lands_under_the_old_digest(study, restored):
    """The first fit edits a module that it then imports, as a user in an editor might."""
    good, bad = (f"NAME = {name!r:12}\n" for name in (GOOD, BAD))
    steps = [
        "first = not os.path.exists('edited'); pathlib.Path('edited').touch()",
        f"if first: pathlib.Path('helper.py').write_text({bad!r})",
        "import helper",
        f"if first and {restored != 'afterwards'}: pathlib.Path('helper.py').write_text({good!r})",
    ]
    study.configure(methods="[own]")
    study.write("helper.py", good)
    study.write("own.py", estimator("helper.NAME", "import os, pathlib", "\n    ".join(steps)))
    if restored == "afterwards":
        with pytest.raises(ValueError, match=r"helper\.py changed during the run"):
            study.tabulate()
        study.write("helper.py", good)
    study.tabulate()
    assert is_exact(study) == {"own": True}
