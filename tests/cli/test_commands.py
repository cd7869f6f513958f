import io
import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
from cases import draw, outside_file
from matplotlib import cbook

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


def test_the_readmes_stock_prices(run):
    path = cbook.get_sample_data("Stocks.csv", asfileobj=False)
    content = json.loads(
        run("fit", path, "--log-returns", "--out", "fit", "--json", "--bootstrap", 0)[1]
    )
    prices = pd.read_csv(path, comment="#", index_col=0).dropna(how="all")
    assert (content["rows"], content["columns"]) == (len(prices) - 1, list(prices))
    assert content["comparison"]["difference"]["gaussian"] > 0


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
    assert "no square matrix" in run(*common, "--corr", "abc.csv")[2]
