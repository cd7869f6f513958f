"""`vary` and `reference` in the design."""

import numpy as np
import pytest

from metaellip.study.cache.plan import Plan
from metaellip.study.design.factors import values_of
from metaellip.study.design.loading import load_design
from metaellip.study.design.outline import outlines_of
from metaellip.study.design.yaml_text import parse
from metaellip.study.running.trial import Trial

OWN = """
def named(sample, rng, knots=3, df=1, rate=1): ...
def any_option(sample, rng, **options): ...
"""


@pytest.fixture
def design(tmp_path):
    (tmp_path / "own.py").write_text(OWN)

    def load(text):
        config = {"outdir": str(tmp_path), "only": ["e"], "search_path": [str(tmp_path)]}
        config |= dict.fromkeys(["comparison", "calibration", "intervals"])
        config["estimators"] = {k: {"import": f"own.py:{k}"} for k in ("named", "any_option")}
        spec = {"generators": ["gaussian"], "dims": [2]} | parse(f"{{{text}}}", "the config")
        return load_design(config | {"experiments": {"e": spec}}, [])

    return load


def cells(design):
    return [cell for entry in design.entries["paper"] for cell in entry.series.cells]


def test_each_value_has_its_own_file_and_the_others_run_once_on_the_same_sample(design):
    found = design("methods: [named, mecip], vary: {knots: [4, 8]}")
    assert [cell.fit.options.get("knots") for cell in cells(found)] == [4, 8, None]
    folders = [file.path.parts[-3] for file in Plan(found).files("paper")]
    assert folders == ["knots=4", "knots=8", "bandwidth=none"]
    samples = [Trial.of(e.series, 1, 0).replicate.scenario for e in found.entries["paper"]]
    first, *rest = (law.draw(law.rng(1, 1, 0))[0] for law in samples)
    assert all(np.array_equal(first, other) for other in rest)


def test_a_generators_option_changes_its_law_and_its_label(design):
    found = design("generators: [student4, ring], vary: {df: [1, 2]}")
    assert [values_of(cell).get("generator:df") for cell in cells(found)] == ["1", "2", None]
    t = np.array([0.5, 3])  # the normalised generator for 2 degrees of freedom
    assert cells(found)[1].scenario.truth.target.generator(t) == pytest.approx(
        4 / np.pi / (1 + 4 * t) ** 2
    )
    assert (
        outlines_of(found)["paper"].labels_of("e")["generators"]["student4"] == "Student, varied df"
    )


def test_a_prefix_says_whose_option_it_is(design):
    text = "generators: student, methods: named, vary: {method.df: [1, 2], generator.df: [3, 4]}"
    pairs = [(c.scenario.generator.options["df"], c.fit.options["df"]) for c in cells(design(text))]
    assert pairs == [(3, 1), (3, 2), (4, 1), (4, 2)]


def test_values_keep_their_types_and_a_name_that_is_a_column_keeps_its_prefix(design):
    found = cells(
        design("methods: [named, any_option], vary: {rate: [null, true, 1e-1, a b, [1, 2]]}")
    )
    assert [c.fit.options["rate"] for c in found] == [None, True, 0.1, "a b", [1, 2]] * 2
    shown = [values_of(cell)["method:method.rate"] for cell in found[:5]]
    assert shown == ["none", "true", "0.1", "a b", "[1,2]"]


def test_a_varied_bandwidth_uses_its_own_column(design):
    varied, listed = (
        design(k) for k in ("vary: {bandwidth: [0.1, 0.2]}", "bandwidths: [0.1, 0.2]")
    )
    assert cells(varied) == cells(listed)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("methods: named, vary: {knot: [1]}", "no generator or method takes 'knot'.*mean 'knots'"),
        ("methods: subvectors, vary: {knots: [1]}", "no generator or method takes 'knots'"),
        ("generators: student4, vary: {method.df: [1]}", "no method takes 'method.df'"),
        (
            "generators: student4, methods: named, vary: {df: [3]}",
            "write method.df or generator.df",
        ),
        ("methods: named, vary: {df: [3], method.df: [4]}", "lists the option 'df' twice"),
        ("methods: named, vary: {df: [null, none]}", "would look the same"),
        ("methods: named, vary: {df: []}", "experiments.e.vary.df"),
        ("bandwidths: 0.1, vary: {bandwidth: [1]}", "`bandwidths` and `vary` both list"),
        ("generators: student, vary: {df: [3, -1]}", "'student' with df = -1"),
        ("reference: default", "'default' is not among its methods: mecip"),
        ("reference: mecip, measure: timing", "this experiment measures timing"),
    ],
)
def test_mistakes_are_named_before_any_fit(design, text, message):
    with pytest.raises(ValueError, match=message):
        design(text)


@pytest.mark.parametrize(
    ("text", "kernels"),
    [
        ("seed: 1", {"gaussian", "epanechnikov"}),
        ("kernel: triangular", {"triangular"}),
        ("experiments: {iterates: {kernel: triangular}}", {"triangular"}),
        ("experiments: {iterates: {methods: default}}", {None}),
    ],
)
def test_figure_2_has_both_kernels_unless_the_config_chooses(text, kernels):
    config = {"only": "iterates", "calibration": None} | parse(text, "the config")
    assert {cell.fit.options.get("kernel") for cell in cells(load_design(config, []))} == kernels
