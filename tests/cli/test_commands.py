import io
import json
import re
import shlex
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, draw, outside_file
from matplotlib import cbook
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.cli import main
from metaellip.study.alternatives import clayton

NAMES = ["<script>alert(1)</script>", "$\\frac{$ [bold]x[/b] 収益", "=SUM(A1)\x1b[31m"]


@pytest.fixture
def run(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(draw(me.generators.student(3, 4), 120, rho=0.6), columns=NAMES).to_csv("data.csv")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["metaellip", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capfd.readouterr()

    return run


def test_a_repeated_option_is_used_or_reported(run):
    model = me.fit(pd.DataFrame(draw(me.generators.gaussian(2), 200), columns=["a", "b"]))
    model.save("model.json")
    for command, ask in (
        (["risk", "model.json", "a=1", "b=2"], lambda level: model.risk([1, 2], level)[0]),
        (["tail-dependence", "model.json"], lambda q: model.tail_dependence(q).loc["a", "b"]),
    ):
        table = pd.read_csv(io.StringIO(run(*command, "--level", 0.5, "--level", 0.4)[1]))
        firsts = table.drop_duplicates("level")
        assert firsts["level"].tolist() == [0.5, 0.4]
        with warnings.catch_warnings(action="ignore"):
            assert_allclose(firsts.iloc[:, -2], [ask(0.5), ask(0.4)])
    status, out, err = run("sample", "model.json", "-n", 3, "--rows=2", "--given", "a=0.5")
    assert (status, out.count("\n")) == (0, 3)
    assert "--rows is given 2 times, and only the last counts" in err
    assert "times" not in run("sample", "model.json", "--given", "a=0.5", "--given", "b=:0.5")[2]


def test_contributions_and_return_periods_are_the_librarys(run):
    copula = me.EllipticalCopula([[1, -0.5], [-0.5, 1]], me.generators.gaussian(2))
    model = me.Model(copula, {"heat": stats.norm(30, 3), "rain": stats.gamma(3)})
    model.save("model.json")

    def table(command, *arguments):
        return pd.read_csv(io.StringIO(run(command, "model.json", *arguments)[1]))

    parts = table("risk", "heat=-1", "rain=2", "--contributions", "--given", "rain=1")
    expected = model.risk_contributions([-1, 2], given={"rain": 1})
    assert_allclose(
        parts.set_index(["measure", "column"])["loss"].unstack(0)[[*expected]], expected, 1e-4
    )
    limits, options = (
        {"heat": 35, "rain": 1},
        ["--low", "rain", "--kind", "or", "--interarrival", 2],
    )
    period = table("return-period", "heat=35,rain=1", *options)["return_period"][0]
    assert period == pytest.approx(model.return_period(limits, "or", 2, below=["rain"]), 1e-4)
    chance = table("exceedance", "heat=35,rain=1", *options[:2])["probability"][0]
    assert chance == pytest.approx(model.exceedance(limits, below=["rain"]), 1e-4)
    event = table("design-event", 40, "--columns", "rain,heat", *options).set_index("column")[
        "value"
    ]
    assert model.return_period(event, "or", 2, below=["rain"]) == pytest.approx(40, 1e-3)
    assert run("period-curves", "model.json", 40, "--out", "curves.svg", *options)[0] == 0
    assert "“or” return period" in Path("curves.svg").read_text()
    assert "give only one" in run("return-period", "model.json", "heat=1", "--below", *options)[2]


def test_fit_then_sample_with_hostile_names(run, tmp_path):
    status, out, err = run("fit", "data.csv", "--out", "fit", "--bootstrap", 20)
    assert status == 0
    assert "[bold]x[/b]" in out
    assert "\x1b" not in out + err
    assert "row numbers" in err
    assert list(pd.read_csv("fit/generator.csv")) == ["t", "g", "lower", "upper"]
    page = (tmp_path / "fit/report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))

    status, out, _ = run("sample", "fit/model.json", "-n", 50, "--given", f"{NAMES[2]}=0.9")
    scenarios = pd.read_csv(io.StringIO(out))
    assert scenarios.shape == (50, 3)
    assert scenarios.columns[2].startswith("'=SUM")
    assert (scenarios.iloc[:, 2] == 0.9).all()
    for given, message in (
        ("x=1", "unknown column 'x'"),
        ("x", "NAME=VALUE"),
        (f"{NAMES[0]}=9", "outside"),
    ):
        assert message in run("sample", "fit/model.json", "--given", given)[2]


def test_json_is_alone_on_standard_output_and_tuning_reaches_the_method(run):
    options = ["--method", "mecip", "--bandwidth", 0.2, "--columns", "2,3", "--bootstrap", 0]
    content = json.loads(run("fit", "data.csv", "--out", "fit", "--json", *options)[1])
    assert (content["rows"], content["columns"], content["details"]["bandwidth"]) == (
        120,
        NAMES[:2],
        0.2,
    )
    assert np.allclose(content["corr"], me.kendall_correlation(pd.read_csv("data.csv")[NAMES[:2]]))


def test_a_rejection_is_said_plainly(run):
    np.savetxt("clayton.txt", clayton(2, 0.5)(500, np.random.default_rng(0)))
    assert "does not fit" in run("fit", "clayton.txt", "--out", "fit", "--bootstrap", 0)[1]


def test_the_readmes_first_result_is_as_it_says(run):
    path = str(cbook.get_sample_data("Stocks.csv", asfileobj=False))
    (command,) = re.findall(r"^metaellip (fit .*)", (ROOT / "README.md").read_text(), re.M)
    out = run(*shlex.split(command.replace("$STOCKS", path)))[1]
    prices = pd.read_csv(path, comment="#", index_col=0).dropna(how="all").drop_duplicates()
    assert f"4 columns, from {len(prices) - 1} rows" in out
    for words in ("no evidence against", "better than the Gaussian", "level with the Student"):
        assert words in out
    assert Path("results/stocks/report.html").exists()


@pytest.mark.parametrize(
    ("name", "columns"),
    [("airquality", ["Ozone", "Solar.R", "Wind", "Temp"]), ("mbflood", ["D", "V", "Q"])],
)
def test_files_saved_by_r(run, name, columns):
    out = run("fit", outside_file(f"data/{name}.csv"), "--out", "fit", "--json", "--bootstrap", 0)[
        1
    ]
    assert json.loads(out)["columns"] == columns


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv --out fit", "absent.csv: No such file"),
        ("fit . --out fit", "Is a directory"),
        ("fit data.csv", "--out"),
        ("fit data.csv --out data.csv", "not a writable folder"),
        ("fit data.csv --out fit --columns nope,2", "unknown column 'nope'"),
        ("fit data.csv --out fit --method magic", "unknown method 'magic'"),
        ("fit data.csv --out fit --bandwidth 1", "takes no options"),
        ("fit data.csv --out fit --bootstrap many", "--bootstrap"),
        ("fit data.csv --out fit --jobs 0", "--jobs"),
        ("sample data.csv", "not valid JSON"),
        ("study --config data.csv", "data.csv"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(run, tmp_path, arguments, message):
    status, out, err = run(*arguments.split())
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_the_matrix_can_come_from_a_file_or_from_groups(run):
    x = pd.DataFrame(draw(me.generators.student(3, 4), 60, rho=0.5), columns=list("abc"))
    x.to_csv("abc.csv", index=False)
    x[["c", "a", "b"]].corr().to_csv("corr.csv")
    common = "fit", "abc.csv", "--out", "out", "--bootstrap", 0, "--method", "parametric"
    assert run(*common, "--corr", "corr.csv")[0] == 0
    assert me.load("out/model.json").corr == pytest.approx(x.corr().to_numpy())
    assert run(*common, "--groups", "a=x,b=x", "--groups", "c=y")[0] == 0
    corr = me.load("out/model.json").corr
    assert corr[0, 2] == pytest.approx(corr[1, 2])
    assert "did you mean 'kendall'" in run(*common, "--corr", "kendal")[2]
    assert "not a square matrix" in run(*common, "--corr", "abc.csv")[2]


def test_the_commands_reach_the_librarys_answers(run, tmp_path):
    x = pd.DataFrame(
        stats.t.ppf(draw(me.generators.student(3, 4), 300, rho=0.5), 4), columns=list("abc")
    )
    x.iloc[::30, 1] = np.nan
    x.assign(site="=A1").fillna(-999)[["c", "site", "a", "b"]].to_csv("abc.csv", index=False)
    margins = "--margins", "tails", "--margins", "b=t(4, scale=1),c=t"
    assert run("fit", "abc.csv", "--out", ".", "--bootstrap", 0, "--na=-999", *margins)[0] == 0
    model, given = me.load("model.json"), {"a": (1, None), "b": 0.5}
    assert model.margins["b"].ppf(0.999) == pytest.approx(stats.t.ppf(0.999, 4))
    assert "Pareto" in repr(model.margins["a"])
    assert "fitted" in repr(model.margins["c"])

    def table(command, *arguments):
        status, out, err = run(command, "model.json", *arguments)
        assert status == 0, err
        return pd.read_csv(io.StringIO(out))

    flags = "--given", "a=1:", "--given", "b=0.5"
    assert_allclose(
        table("sample", "-n", 9, "--seed", 1, *flags)[list("abc")],
        model.sample(9, 1, given=given)[list("abc")],
    )
    assert_allclose(
        table("quantile", "c", "--level", 0.9, *flags)["quantile"],
        model.quantile("c", 0.9, given=given),
    )
    assert_allclose(
        table("exceedance", "c=-1", "--below", *flags),
        model.exceedance({"c": -1}, below=True, given=given),
    )
    assert_allclose(
        table("risk", "a=1,b=-2", "--level", 0.95)["loss"], model.risk({"a": 1, "b": -2}, 0.95)
    )
    for first, second, value in table("tail-dependence", "--level", 0.1).to_numpy():
        assert value == pytest.approx(model.tail_dependence(0.1).loc[first, second])
    filled = table("impute", "abc.csv")
    assert (list(filled), filled["site"][0]) == (["c", "site", "a", "b"], "'=A1")
    assert_allclose(filled[list("abc")], model.impute(x))
    ((value, lower, upper),) = table(
        "exceedance", "a=1", "--interval", 0.5, "--resamples", 5, "--data", "abc.csv"
    ).to_numpy()
    assert lower <= value <= upper < lower + 0.1
    x.iloc[1:].assign(site="x")[["c", "site", "a", "b"]].to_csv("other.csv", index=False)
    for arguments, message in (
        ("risk model.json a=1 --interval 0.9", "--data"),
        ("risk model.json a=1 --interval 0.9 --data other.csv", "does not give this model"),
        ("risk model.json a=1,5", "decimal point"),
        ("impute model.json abc.csv --out abc.csv", "overwrite"),
    ):
        assert message in run(*arguments.split())[2]


def test_the_advice_on_prices_is_not_given_twice(run):
    walk = np.random.default_rng(0).normal(size=(100, 2)).cumsum(axis=0).cumsum(axis=0)
    np.savetxt("prices.txt", np.exp(walk / 300))
    common = "fit", "prices.txt", "--out", "fit", "--bootstrap", 0, "--method", "parametric"
    assert "use --log-returns" in run(*common)[2]
    err = run(*common, "--log-returns")[2]
    assert "strongly related" in err
    assert "log-returns" not in err


def test_help_is_grouped_by_topic(run):
    assert re.search(r"Questions to a model:\n +quantile", run("--help")[1])
    assert re.search(r"Reading the file:\n +--columns", run("fit", "--help")[1])


def test_each_stage_is_told_and_a_second_process_changes_nothing(run):
    arguments = ["fit", "data.csv", "--bootstrap", "0", "--json", "--out", "fit"]
    status, out, err = run(*arguments, "--jobs", "2")
    assert status == 0
    assert re.findall(r"^(.*): done in [\d.]+ s$", err, re.M) == [
        "Reading and fitting",
        "Testing",
        "Cross-validation",
        "Drawing the report",
    ]
    assert json.loads(out)["comparison"]["folds"] == 5
    assert out == run(*arguments, "--jobs", "1")[1]


def test_a_saved_doubt_reaches_every_command_and_the_report_counts_the_tails(run, tmp_path):
    x = clayton(2, 0.5)(1000, np.random.default_rng(0))
    pd.DataFrame(x, columns=["a", "b"]).to_csv("c.csv", index=False)
    assert "understates how often" in run("fit", "c.csv", "--out", ".", "--bootstrap", 0)[1]
    upper = (stats.rankdata(x, axis=0) > 900).all(axis=1).sum()
    row = rf'class="off"><td>upper 10%</td><td>{upper}</td>[^r]*overstates'
    assert re.search(row, (tmp_path / "report.html").read_text())
    questions = "sample", "quantile a", "tail-dependence", "risk a=1", "impute c.csv"
    for name, *rest in map(str.split, (*questions, "exceedance a=0.9 b=0.9 --data c.csv")):
        status, _, err = run(name, "model.json", *rest)
        assert (status, err.count("warning: this answer is doubtful: the test rejects")) == (0, 1)
    assert f"1000 rows of the data this happened {(x > 0.9).all(axis=1).sum()} time" in err


def test_the_real_loss_stands_beside_the_sum_of_log_returns(run):
    path = ROOT / "tests/fixtures/version_2_returns.json"
    _, out, err = run("risk", path, "a=2", "--level", 0.9)
    found = pd.read_csv(io.StringIO(out))
    assert list(found) == ["measure", "loss", "real_loss"]
    assert found["real_loss"][0] == pytest.approx(-2 * np.expm1(-found["loss"][0] / 2))
    assert "real_loss is what the portfolio loses" in err


def test_read_shows_what_would_be_fitted(run):
    path = ROOT / "tests/fixtures/downloads/all_regions.csv"
    status, out, _ = run("read", path)
    assert (status, out.splitlines()[0]) == (0, "60 rows and 3 columns, from line 2 to line 61")
    assert re.search(r"^A +60 +0 +\d+ +4.02 +6.94 ", out, re.M)
    assert all(words in out for words in ("line(s) 62", "'Region' (text)"))
    out = run("read", path, "--columns", "A,B", "--log-returns")[1]
    assert all(words in out for words in ("59 rows and 2", "not chosen: 'Region', 'C'"))
