"""A user's study is the user's: what it takes from the paper's config, and what it does not."""

import pytest
import yaml
from cases import ROOT, needs
from in_process import inside

from metaellip.study.design.listing import listing
from metaellip.study.design.loading import load_design
from metaellip.study.design.settings import load_settings, read_config
from metaellip.study.design.validation import merge
from metaellip.study.design.yaml_text import parse
from metaellip.study.planning import Planner, Wish

MINE = """
estimators: {own: {import: "own.py:f"}}
experiments: {mine: {generators: gaussian, dims: 2, methods: own}}
"""
SHIPPED = [*sorted(ROOT.glob("workflow/configs/*")), ROOT / "workflow/starter/study.yaml"]
TEST = "calibration: {size: {measure: rejection, generators: student4, dims: 2, methods: default}}"


@pytest.fixture
def load(tmp_path):
    def design(*texts, parameters="iterations=60, kernel='box', start='cold', grid_max=3"):
        (tmp_path / "own.py").write_text(f"def f(sample, rng, {parameters}): ...")
        config = {}
        for text in texts:
            config = merge(config, parse(text, "the config"))
        return load_design(config, [])

    with inside(tmp_path):
        yield design


def experiments(design):
    found = {k: list(dict.fromkeys(e.experiment for e in own)) for k, own in design.entries.items()}
    return {target: names for target, names in found.items() if names}


def fits(design, method="own"):
    cells = (cell for own in design.entries.values() for e in own for cell in e.series.cells)
    return [fit.options for fit in dict.fromkeys(fit for _, fit in cells) if fit.name == method]


def test_a_new_name_makes_a_study_of_its_own(load):
    second = "experiments: {second: {generators: ring, dims: 2}}"
    assert experiments(load(MINE, second)) == {"paper": ["mine", "second"]}
    alone = load(TEST)
    assert (experiments(alone), alone.config["targets"]) == ({"calibrate": ["size"]}, ["calibrate"])


def test_extends_adds_to_the_paper_and_a_mere_change_keeps_it(load):
    paper = experiments(load())
    assert experiments(load("experiments: {missing: {dims: 4}}")) == paper
    assert experiments(load(MINE, "extends: paper")) == paper | {"paper": [*paper["paper"], "mine"]}


def test_a_namesake_inherits_nothing(load):
    text = """
    experiments: {missing: {generators: laplace, dims: 2, methods: [mecip, spline]}}
    generators: {laplace: {use: kotz}}
    estimators: {spline: {import: "own.py:f"}}
    """
    design = load(MINE, text)
    assert "bandwidth" not in fits(design, "mecip")[0]
    assert fits(design, "spline") == [{}]
    assert design.entries["paper"][1].series.cells[0].scenario.generator.options == {}


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("{}", {}),
        ("extends: paper", {}),
        ("iterations: 10", {"iterations": 10}),
        ("grid: {max: 10}", {"grid_max": 10}),
        ("grid: {step: 0.01}", {}),
        ("experiments: {mine: {kernel: gaussian}}", {"kernel": "gaussian"}),
        ("experiments: {mine: {starts: identity}}", {"start": "identity"}),
    ],
)
def test_a_functions_default_wins_over_what_the_user_did_not_write(load, text, given):
    design = load(MINE, text)
    assert fits(design) == [given]
    assert load_design(design.restated(), []).entries == design.entries


def test_that_holds_in_the_papers_experiments_too(load):
    text = """
    estimators: {own: {import: "own.py:f"}}
    experiments: {missing: {methods: [own, mecip]}, bandwidth: {methods: default}}
    """
    design = load(text, parameters="a, iterations, bandwidth=0.3")
    assert fits(design) == [{"a": 0.08, "iterations": 10}]
    assert load_design(design.restated(), []).entries == design.entries


@needs("Rscript")
def test_and_for_a_function_in_r(load, tmp_path):
    (tmp_path / "own.R").write_text("f <- function(u, corr, grid, kernel, iterations = 60) grid")
    design = load(MINE.replace("own.py", "own.R"))
    assert fits(design) == [{"kernel": "gaussian", "grid_max": 10, "grid_step": 0.005}]
    assert "own: iterations = 60;" in list(listing(design.entries["paper"]))[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("experiments: {mine: {bandwidths: 0.1}}", "takes `bandwidths`: 'own' has no .*are h;"),
        ("experiments: {mine: {iterations: 5}}", "no method takes `iterations`"),
        ("experiments: {mine: {methods: mecip_auto, a: 1}}", "has 'a' among its own options"),
        ("kernel: triangular", "no method takes the top-level `kernel`"),
        ("experiments: {mine: {resamples: 50}}", "the measure mise takes no `resamples`"),
        ("experiments: {mine: {gaps: informative}}", "nothing takes `gaps`"),
        ("experiments: {missing: {n: 2000}}", "experiments.missing: .*`extends: paper`"),
        ("only: [mine, missing]", "the paper's experiment 'missing'.*`extends: paper`"),
        (TEST.replace("default", "own"), "would be printed as that of 'own'"),
        ("extends: theirs", "config at extends"),
    ],
)
def test_a_setting_that_would_do_nothing_is_an_error(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(MINE, text, parameters="h=0.3")


def test_a_target_of_the_papers_is_not_silently_empty(tmp_path):
    settings = load_settings(parse(TEST, "") | {"outdir": str(tmp_path)}, [])
    assert Planner(settings, Wish(["all", "compare"])).idle == ["compare"]
    planner = Planner(settings, Wish(["compare"]))
    with pytest.raises(ValueError, match=r"'compare' has nothing to run.*`extends: paper`"):
        planner.steps_of("compare")


def test_the_listing_has_the_values_that_will_be_used(load):
    more = (
        "experiments: {mine: {methods: [own, mecip], bandwidths: [0.1, 0.2], kernel: triangular}}"
    )
    assert list(listing(load(MINE, more, parameters="kernel, steps=60").entries["paper"])) == [
        "  mine: generators = gaussian; dims = 2; n = 1000; rho12 = 0.2; correlation = 0.2; "
        "structure = first_pair; replications = 100",
        "    own: steps = 60; kernel = triangular",
        "    mecip: bandwidth = 0.1, 0.2; grid_max = 10; grid_step = 0.005; iterations = 10; "
        "kernel = triangular; start = identity",
    ]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda p: p.name)
def test_the_shipped_configs_need_no_only(path):
    design = load_design(config := read_config(path), [path])
    is_papers = path.name == "quick.yaml"
    assert is_papers or experiments(design) == {"paper": list(config["experiments"])}
    assert "only" not in config


def bomb(first, item):
    levels = (f"a{k}: &a{k} " + item.format(*[f"*a{k - 1}"] * 10) for k in range(1, 11))
    return "\n".join([f"a0: &a0 {first}", *levels])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (bomb("[1]", f"[{', '.join(['{}'] * 10)}]"), "over 100,000 values"),
        (bomb("{k: 1}", f"{{{{<<: [{', '.join(['{}'] * 10)}]}}}}"), "over 100,000 values"),
        ("seed: 1\nonly: &loop [*loop]", "anchor on line 2 has an alias to itself"),
        ("style: &loop {width: *loop}", "alias to itself"),
        ("only: " + "[" * 50 + "]" * 50, "more than 30 levels"),
        ("only: " + "[" * 5000 + "]" * 5000, "more than 30 levels"),
        ("# " + "x" * 10**6, "over 1,000,000 characters"),
    ],
    ids=range(7),
)
def test_yaml_past_a_limit_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text, "the config")


def test_too_many_files_are_refused_before_any_code_is_loaded():
    lists = {"dims": list(range(2, 32)), "n": list(range(100, 400)), "n_missing": list(range(100))}
    config = merge(yaml.safe_load(MINE), {"experiments": {"mine": lists}})
    with pytest.raises(ValueError, match=r"900,000 raw files.*The limit is 500,000"):
        load_design(config, [])  # own.py does not exist
