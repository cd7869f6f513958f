import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metaellip as me
from metaellip.analysis import model_file

FIXTURES = Path(__file__).parents[1] / "fixtures"
EXPECTED = json.loads((FIXTURES / "version_1_expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_version_1_files_keep_their_densities_and_samples(name):
    model, expected = me.load(FIXTURES / name), EXPECTED[name]
    assert list(model.columns) == ["a", "b", "c"]
    assert len(model.history) == expected["iterates"]
    assert_allclose(model.copula.logpdf(expected["u"]), expected["logpdf"], atol=1e-5)
    assert_allclose(model.sample(3, rng=0), expected["sample"], rtol=1e-4)
    with pytest.raises(ValueError, match="does not hold the data"):
        model.bootstrap()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "not valid JSON"),
        (lambda text: "[1, 2]", "not a model saved by metaellip"),
        (lambda text: text.replace('"version": 1', '"version": 6'), "newer format version 6"),
        (lambda text: text.replace('"rows": 60', '"rows": 61'), "checksum"),
        (lambda text: text.replace('"model":', '"other":'), "lacks the entry 'model'"),
    ],
)
def test_damage_is_named(tmp_path, damage, message):
    (tmp_path / "model.json").write_text(damage((FIXTURES / "version_1_default.json").read_text()))
    with pytest.raises(ValueError, match=message):
        me.load(tmp_path / "model.json")


def test_reformatting_is_no_damage(tmp_path):
    content = json.loads((FIXTURES / "version_1_default.json").read_text())
    (tmp_path / "model.json").write_text(
        json.dumps(content, indent=2, sort_keys=True).replace("1.0,", "1,")
    )
    assert me.load(tmp_path / "model.json").rows == 60


def test_a_version_2_file_keeps_its_names_and_each_kind_of_margin():
    model = me.load(FIXTURES / "version_2_margins.json")
    expected = json.loads((FIXTURES / "version_2_expected.json").read_text())
    assert model.columns == (0.5, ("x", 1), pd.Timestamp("2020-01-01"), "d", "e")
    assert_allclose(
        [m.ppf(expected["levels"]) for m in model.margins.values()], expected["quantiles"]
    )
    assert_allclose(model.copula.logpdf(expected["u"]), expected["logpdf"], atol=1e-5)


def load_altered(document, folder):
    """Load an edited file whose checksum is right, so that only its content can be refused."""
    document["checksum"] = model_file._checksum(document["model"])
    (folder / "model.json").write_text(json.dumps(document))
    return me.load(folder / "model.json")


def test_a_file_can_name_only_a_law_of_scipy(tmp_path):
    document = json.loads((FIXTURES / "version_2_margins.json").read_text())
    document["model"]["margins"][2]["name"] = "describe"
    with pytest.raises(ValueError, match=r"damaged.*no law 'describe'"):
        load_altered(document, tmp_path)


def test_a_version_1_model_answers_the_same_once_saved_again(tmp_path):
    old = me.load(FIXTURES / "version_1_default.json")
    old.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 5
    assert_allclose(me.load(tmp_path / "model.json").sample(5, rng=0), old.sample(5, rng=0))


def test_a_version_2_model_of_log_returns_gives_its_released_answers():
    model = me.load(FIXTURES / "version_2_returns.json")
    with pytest.warns(me.FitWarning) as caught:
        found = {
            "quantile": model.quantile("a", [0.1, 0.5, 0.99], given={"b": (None, 0)}),
            "exceedance": model.exceedance({"a": 0.02, "c": 0.01}),
            "tail_dependence": model.tail_dependence(0.1).iloc[0, 1],
            "risk": model.risk([0.5, 0.3, 0.2], 0.95),
            "sample": model.sample(2, rng=0),
            "impute": model.impute([0.01, float("nan"), 0.03]),
        }
    expected = json.loads((FIXTURES / "version_2_returns_expected.json").read_text())
    for name, answer in found.items():
        assert_allclose(answer, expected[name], rtol=RTOL.get(name, 1e-5), err_msg=name)
    assert any("not money" in str(warning.message) for warning in caught)


STORED = {
    name: answers
    for version in (3, 4)
    for name, answers in json.loads(
        (FIXTURES / f"version_{version}_expected.json").read_text(encoding="utf-8")
    ).items()
}
# The stored answers' own accuracy. The releases read the rows behind a risk, and all of a mixture's
# levels, from tables of four digits. A median beside ties came from 256 draws.
RTOL, MIXTURES, TIES = {"risk": 1e-3, "tail_dependence": 1e-4}, 2e-3, 0.02
QUESTIONS = {
    "quantile": lambda model: model.quantile("a", [0.1, 0.5, 0.9], given={"b": (None, 0)}),
    "exceedance": lambda model: model.exceedance({"a": 0.01, "c": 0.005}),
    "tail_dependence": lambda model: model.tail_dependence(0.001),
    "risk": lambda model: model.risk([0.5, 0.3, 0.2], 0.95),
    "sample": lambda model: model.sample(2, rng=0),
    "impute": lambda model: model.impute([0.01, float("nan"), 0.0]),
    "logpdf": lambda model: model.copula.logpdf([[0.1, 0.2, 0.05], [0.9, 0.3, 0.6]]),
}


@pytest.mark.parametrize("name", STORED)
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_model_of_version_3_or_4_keeps_its_answers_and_its_doubts(name, saved_again, tmp_path):
    model, expected = me.load(FIXTURES / name), STORED[name]
    if saved_again:
        model.save(tmp_path / name)
        model = me.load(tmp_path / name)
    advice = ', and the method "elliptical_mixture" goes beyond those'
    for line, stored in zip(model.summary().splitlines(), expected["summary"], strict=True):
        if line.startswith("Correlations:") and not isinstance(model.copula, me.EllipticalCopula):
            ends = (np.array(text.split()[1::2], dtype=float) for text in (line, stored))
            assert_allclose(*ends, atol=0.025)  # the release took them from random rows
        else:
            assert line.replace(advice, "") == stored.replace(advice, "")
    for question, released in expected["answers"].items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            answer = QUESTIONS[question](model)
        rtol = (
            RTOL.get(question, 1e-5) if isinstance(model.copula, me.EllipticalCopula) else MIXTURES
        )
        rtol = TIES if (name, question) == ("version_3_ties.json", "impute") else rtol
        assert_allclose(answer, released["value"], rtol=rtol, atol=1e-9, err_msg=question)
        doubts = [str(found.message) for found in caught if found.category is me.FitWarning]
        assert [doubt.replace(advice, "") for doubt in doubts] == [
            doubt.replace(advice, "") for doubt in released["warnings"]
        ], question


def test_damage_to_an_earlier_iterate_is_found_on_loading(tmp_path):
    document = json.loads((FIXTURES / "version_1_mecip.json").read_text())
    document["model"]["earlier_iterates"][0]["kind"] = "unheard of"
    with pytest.raises(ValueError, match=r"damaged.*unknown kind"):
        load_altered(document, tmp_path)
