"""Figures and LaTeX tables for designs of many shapes, from errors that are made up."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from cases import as_gathered, needs, overflows
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.text import Text

from metaellip.study.design.factors import KEYS
from metaellip.study.design.outline import Outline, Outlines
from metaellip.study.figures.catalog import FIGURES, figures_of
from metaellip.study.figures.drawing import draw
from metaellip.study.tables import paired, ranking, statistics
from metaellip.study.tables.latex import write_latex
from metaellip.study.tables.storage import read_table, write_table
from metaellip.style import styled

LONG = "A Method With A Very Long Name, 50% of $h_1$ & λ_more"
LABELS = {"estimators": {"m1": LONG, "m2": "[bracketed]"}}
METHODS = [f"m{k}" for k in range(8)]
SHAPES = {
    "one cell": {},
    "eight methods": {
        "method": METHODS,
        "generator": "xyz",
        "dim": [2, 5],
        "n": [100, 1000, 10000],
    },
    "no number": {"method": METHODS[:3], "generator": "xy", "method:penalty": ["lasso", "none"]},
    "long legend": {"method": METHODS[:2], "n": [10, 20], "start": ["a", "b"], "a": [1, 2]},
    "fourteen methods": {"method": [f"m{k}" for k in range(14)], "n": [100, 200]},
    "two tunings": {"a": [0.1, 1, 2], "method:knots": ["4", "16"], "dim": [2, 3]},
    "five factors": {"method": METHODS[:3], "generator": "xyz", "dim": [2, 3, 4], "n": [50, 90]}
    | {"rho12": [-0.3, 0.5], "generator:df": ["3", "5"]},
}


def study(shape, experiment="e"):
    """Later methods are worse. But the last is far the best, in the 7 of 20 fits that succeed."""
    rng, names = np.random.default_rng(0), shape.get("method", ["m0"])
    cells = pd.DataFrame(itertools.product(*shape.values()), columns=list(shape))
    fixed = dict.fromkeys(KEYS, np.nan) | {
        "experiment": experiment,
        "generator": "x",
        "method": "m0",
    }
    fixed |= {"dim": 2, "n": 100, "rho12": 0.2, "n_missing": 0}
    cells = cells.assign(**{key: value for key, value in fixed.items() if key not in shape})
    rows = cells.merge(pd.DataFrame({"replication": range(20)}), how="cross")
    is_lucky = (rows["method"] == names[-1]) & (len(names) > 1)
    errors = (
        rng.uniform(0.9, 1.1, len(rows)) * 1e-4 * (1 + rows["method"].map(names.index)) / rows["n"]
    )
    rows = rows.assign(failed=is_lucky & (rows["replication"] < 13), measure="mise", reference="m0")
    rows = rows.assign(ise=errors.mask(is_lucky, errors / 100).mask(rows["failed"]), bias2=1.23e-11)
    makers = statistics.mise, paired.differences, paired.ratios, ranking.ranking, statistics.rates
    varied = tuple(key for key in shape if ":" in key)
    outline = Outline("mise", LABELS, varied, "m0", methods=tuple(names))
    return {make.__name__: make(as_gathered(rows)) for make in makers}, Outlines(
        LABELS, {experiment: outline}
    )


def drawn(spec, tables, outlines):
    figure = draw(spec, tables, outlines)
    with styled():
        FigureCanvasAgg(figure).draw()
    return figure


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


@pytest.mark.parametrize("shape", SHAPES)
def test_every_figure_is_readable_and_shows_failures(shape):
    tables, outlines = study(SHAPES[shape])
    for spec in figures_of("paper", outlines).values():
        figure = drawn(spec, tables, outlines)
        assert ("failed" in words(figure)) == ("method" in SHAPES[shape])
        for legend in figure.legends:
            box = legend.get_window_extent()
            assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
            assert not any(box.overlaps(panel.get_tightbbox()) for panel in figure.axes)
            lines = [line for line in legend.get_lines() if line.get_linestyle() == "-"]
            assert len({to_hex(line.get_color()) for line in lines}) == len(lines)
        for panel in figure.axes:
            assert panel.get_legend() is None
            assert panel.get_window_extent().height > 0.3 * figure.dpi
            for ticks in (panel.get_xticklabels(), panel.get_yticklabels()):
                boxes = [tick.get_window_extent().padded(-1) for tick in ticks]
                assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_a_line_goes_through_its_methods_errors_and_not_through_survivors():
    tables, outlines = study({"method": METHODS[:2], "n": [100, 1000]})
    (panel,) = drawn(figures_of("paper", outlines)["experiment_e"], tables, outlines).axes
    sound, lucky = (line.get_ydata() for line in panel.lines if line.get_linestyle() == "-")
    assert list(sound) == pytest.approx([1e-6, 1e-7], rel=0.05)
    assert np.isnan(lucky).all()


def test_a_heat_map_stars_the_best_cell():
    tables, outlines = study({"a": [2, 0.1, 1], "bandwidth": [0.5, 0.2]}, "dimension")
    mise = tables["mise"]
    mise.loc[(mise["a"] == 2) & (mise["bandwidth"] == 0.2), "mise"] /= 50
    panel = drawn(FIGURES["fig05_dimension"], tables, outlines).axes[0]
    (x, y), *others = next(line for line in panel.lines if line.get_marker() == "*").get_xydata()
    ticks = panel.get_xticklabels()[int(x)], panel.get_yticklabels()[int(y)]
    assert ([tick.get_text() for tick in ticks], others) == (["2", "0.2"], [])
    assert panel.images[0].get_array()[int(y), int(x)] == 1


def test_a_figure_of_the_paper_gives_way_when_it_cannot_show_a_factor():
    tables, outlines = study({"n": [100, 1000], "bandwidth": [0.1, 0.2]}, "sample_size")
    (slope,) = re.findall(
        r"slope −(\S+)", words(drawn(FIGURES["fig04_sample_size"], tables, outlines))
    )
    assert float(slope) == pytest.approx(1, abs=0.03)
    tables, outlines = study({"n": [100, 1000], "method": METHODS[:2]}, "sample_size")
    assert "M0" in words(figure := drawn(FIGURES["fig04_sample_size"], tables, outlines))
    assert "slope" not in words(figure)


def typeset(folder, shape):
    tables, outlines = study(shape)
    for name, table in tables.items():
        write_table(table, folder / f"tables/{name}.csv")
    for name in tables.keys() - {"differences"}:
        write_latex(folder, name, outlines)
    return sorted(folder.glob("tables/*.tex"))


@needs("pdflatex")
@pytest.mark.parametrize("size", [10, 11, 12])
def test_tables_of_every_shape_fit_the_page(tmp_path, size):
    tables = [t for name, shape in SHAPES.items() for t in typeset(tmp_path / name, shape)]
    assert overflows(tables, tmp_path, size) == []


def test_latex_marks_the_best_and_those_level_with_it_and_no_survivors(tmp_path):
    typeset(tmp_path, {"method": METHODS[:3], "method:knots": ["1", "2"]})
    text = (tmp_path / "tables/mise.tex").read_text()
    rows = [line for line in text.splitlines() if " & $20$ & " in line]
    marks = ["".join(re.findall(r"\\(mathbf|underline)", row)) for row in rows]
    assert (sorted(marks[:2]), marks[2:]) == (["mathbf", "underline"], [""] * 4)
    assert r"50\% of $h_1$ \& $\lambda$\_" in rows[2]
    assert "& $20$ & $13$ &" in rows[4]


def test_varied_columns_come_last_and_keep_their_text_and_their_owner(tmp_path):
    table = pd.DataFrame({"experiment": [*"ab"], "method:df": ["007", None], "mise": 1.0})
    table["generator:df"] = [None, "NA"]
    write_table(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "experiment,mise,df\na,1,007\nb,1,NA\n"
    owners = {
        k: Outline("mise", {}, (f"{v}:df",)) for k, v in (("a", "method"), ("b", "generator"))
    }
    found = read_table(tmp_path / "t.csv", Outlines({}, owners))
    assert found.iloc[:, 2:].fillna("").to_numpy().tolist() == [["007", ""], ["", "NA"]]
