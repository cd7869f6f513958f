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

from metaellip.study.design.captions import (
    constants,
    labelled,
    reference_of,
    same_digits,
    with_outlines,
)
from metaellip.study.design.definitions import Definitions
from metaellip.study.design.factors import KEYS
from metaellip.study.design.outline import Law, Outline, Outlines, coloured
from metaellip.study.design.styling import Style, style_of
from metaellip.study.figures.catalog import FIGURES, figures_of
from metaellip.study.figures.drawing import draw
from metaellip.study.figures.typography import drawable, settings_of
from metaellip.study.paths import Paths
from metaellip.study.tables import paired, ranking, statistics
from metaellip.study.tables.latex import write_latex
from metaellip.study.tables.storage import read_table, write_table
from metaellip.study.tables.tex import as_tex
from metaellip.style import styled

LONG = "A Method With A Very Long Name, 50% of $h_1$ & λ_more"
LABELS = {"estimators": {"m1": LONG, "m2": "[bracketed]"}}
PLAIN, NARROW = Style(), Style(width=3.07, font_size=8)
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
    "300 tunings": {"method": METHODS[:2], "method:knots": [f"k{k}" for k in range(300)]},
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
    makers += (statistics.ise,)
    varied = tuple(key for key in shape if ":" in key)
    outline = Outline("mise", LABELS, varied, "m0", methods=tuple(names))
    outline = outline._replace(colours=tuple(range(len(names))))
    return {make.__name__: make(as_gathered(rows)) for make in makers}, Outlines(
        LABELS, {experiment: outline}
    )


def drawn(spec, tables, outlines, style=PLAIN):
    figure = draw(spec, tables, outlines, style)
    with styled(settings_of(style)):
        FigureCanvasAgg(figure).draw()
    return figure


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("style", [PLAIN, NARROW], ids=["wide", "narrow"])
def test_every_figure_is_readable_and_shows_failures(shape, style):
    tables, outlines = study(SHAPES[shape])
    for spec in figures_of("paper", outlines).values():
        figure = drawn(spec, tables, outlines, style)
        assert figure.get_figwidth() == (style.width or 5)
        assert figure.get_figheight() <= 6.8
        assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 7
        assert figure.bbox_inches.padded(0.02).contains(*figure.get_tightbbox().min)
        assert figure.bbox_inches.padded(0.02).contains(*figure.get_tightbbox().max)
        assert ("failed" in words(figure)) == ("method" in SHAPES[shape])
        for legend in figure.legends:
            box = legend.get_window_extent()
            assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
            assert not any(box.overlaps(panel.get_tightbbox()) for panel in figure.axes)
            lines = [line for line in legend.get_lines() if line.get_linestyle() != "None"]
            assert len({line.get_marker() for line in lines}) == len(lines)
        for panel in figure.axes:
            assert panel.get_legend() is None
            is_colour_bar = panel.get_label() == "<colorbar>"
            assert is_colour_bar or panel.get_window_extent().height > 0.15 * figure.dpi
            for ticks in (panel.get_xticklabels(), panel.get_yticklabels()):
                boxes = [tick.get_window_extent().padded(-1) for tick in ticks]
                assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_a_line_goes_through_its_methods_errors_and_not_through_survivors():
    tables, outlines = study({"method": METHODS[:2], "n": [100, 1000]})
    (panel,) = drawn(figures_of("paper", outlines)["experiment_e"], tables, outlines).axes
    lines = [line for line in panel.lines if line.get_linestyle() != "None"]
    assert [list(line.get_xdata()) for line in lines] == [[100, 1000]] * 2
    sound, lucky = (line.get_ydata() for line in lines)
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


def test_a_bar_that_reaches_zero_ends_in_an_arrow_at_the_axis():
    tables, outlines = study({"n": [100, 1000]})
    tables["mise"].loc[0, "se"] = tables["mise"].loc[0, "mise"]
    (panel,) = drawn(figures_of("paper", outlines)["experiment_e"], tables, outlines).axes
    (arrow,) = panel.texts
    assert (arrow.xy, arrow.xycoords) == ((100, 0), ("data", "axes fraction"))


def test_a_forest_has_one_scale_and_a_method_has_one_colour():
    tables, outlines = study({"method": METHODS[:3], "generator": "xyz"})
    tables["ratios"].loc[0, ["ratio", "lower", "upper"]] *= 50
    specs = figures_of("paper", outlines)
    forest, dots = (drawn(specs[name], tables, outlines) for name in ("ratios_e", "experiment_e"))
    assert len({panel.get_xlim() for panel in forest.axes}) == 1
    first, second = (
        [to_hex(line.get_color()) for line in f.axes[0].lines if line.get_marker() == "o"]
        for f in (forest, dots)
    )
    assert first == second[2:] != second[:-2]


def test_panels_of_methods_share_their_scale():
    tables, outlines = study({"method": METHODS[:3], "generator": [f"g{k}" for k in range(24)]})
    figure = drawn(figures_of("paper", outlines)["boxes_e"], tables, outlines)
    assert [panel.get_title() for panel in figure.axes][::2] == ["M0", "[bracketed]"]
    assert len({panel.get_xlim() for panel in figure.axes}) == 1


def test_methods_keep_their_colours_and_differ_from_their_neighbours():
    groups = {"a": METHODS, "b": ["x", "y", "z", "m0", "m1"]}
    own = {name: Outline("mise", {}, methods=tuple(methods)) for name, methods in groups.items()}
    a, b = coloured({"paper": Outlines({}, own)})["paper"].experiments.values()
    assert b.colours[3:] == a.colours[:2]
    assert (len(set(a.colours)), len(set(b.colours))) == (8, 5)


def test_the_boxes_are_the_quartiles_of_the_replications():
    tables, outlines = study({})
    (panel,) = drawn(figures_of("paper", outlines)["boxes_e"], tables, outlines).axes
    (box,) = panel.patches
    expected = np.quantile(tables["ise"].filter(regex=r"^r\d"), [0.25, 0.75])
    assert [box.get_x(), box.get_x() + box.get_width()] == pytest.approx(expected)


def test_several_curves_make_an_envelope():
    names = dict.fromkeys(KEYS, 2) | {"experiment": "e", "generator": "g", "method": "m"}
    curves = pd.DataFrame(itertools.product(range(21), [0, 1]), columns=["replication", "t"])
    curves = curves.assign(**names | {"start": np.nan}, truth=9.0, iterate_0=0)
    curves["iterate_1"] = curves["replication"] + curves["t"]
    outlines = Outlines({}, {"e": Outline("curves", {})})
    figure = drawn(figures_of("paper", outlines)["experiment_e"], {"curves": curves}, outlines)
    (panel,) = figure.axes
    assert list(panel.lines[0].get_ydata()) == [10, 11]
    assert set(panel.collections[0].get_paths()[0].vertices[:, 1]) == {1, 2, 19, 20}
    assert "median and 5% to 95% of 21 fits" in words(figure)


@pytest.mark.parametrize(
    ("law", "shape", "expected"),
    [
        (Law("first_pair", 0.2), {}, "d = 2, n = 100, ρ₁₂ = 0.2; M0: identity start"),
        (
            Law("first_pair", 0.2, "classes"),
            {"dim": [3]},
            "all correlations 0.2, margins “classes”;",
        ),
        (Law("first_pair", 0.5), {"dim": [3]}, "ρ₁₂ = 0.2 at (1,2), other correlations 0.5;"),
        (Law("mine", 0.2, is_own_structure=True), {}, "n = 100, structure “mine”;"),
    ],
)
def test_a_caption_says_what_was_run(law, shape, expected):
    tables, outlines = study({"method": METHODS[:2]} | shape)
    outlines = Outlines({}, {"e": outlines.experiments["e"]._replace(law=law)})
    rows = labelled(with_outlines(tables["mise"].assign(start=["identity", None]), outlines), {})
    assert expected in constants(rows, is_math=False)


def test_a_reference_with_several_tunings_is_not_said_to_have_one():
    tables, _ = study({"method": METHODS[:2], "bandwidth": [0.1, 0.2]})
    assert reference_of(tables["ratios"])[0] == "m0 at the same tuning"
    tables["ratios"].loc[0, "bandwidth"] = np.nan
    assert reference_of(tables["ratios"], False) == (
        "m0 at the same tuning, or else at its best",
        ["h = 0.1", ""],
    )


def test_a_label_that_cannot_be_typeset_is_plain_text():
    tables, outlines = study({"method": METHODS[:2], "n": [100, 200]})
    labels = {"estimators": {"m0": r"Ridge $\bm{\lambda}$", "m1": "US$"}}
    outlines = Outlines(labels, {"e": outlines.experiments["e"]._replace(labels=labels)})
    for spec in figures_of("paper", outlines).values():
        assert r"Ridge \bm{\lambda}" in words(drawn(spec, tables, outlines))


@pytest.mark.parametrize(
    ("label", "tex", "has_formula"),
    [
        ("Budget $5 (50%) vs $10", r"Budget \$5 (50\%) vs \$10", False),
        ("US$ 3 & $5-$10", r"US\$ 3 \& \$5-\$10", False),
        (r"\$x\$", r"\$x\$", False),
        ("$5, $h_1 + 2$ at $50%$", r"\$5, $h_1 + 2$ at $50\%$", True),
    ],
)
def test_dollars_are_told_from_formulas(label, tex, has_formula):
    assert as_tex(label) == tex
    assert ("$" in drawable(label).replace(r"\$", "")) == has_formula
    tables, outlines = study({"method": METHODS[:2], "n": [100, 200]})
    labels = {"estimators": {"m0": label}}
    outlines = Outlines(labels, {"e": outlines.experiments["e"]._replace(labels=labels)})
    figure = drawn(figures_of("paper", outlines)["experiment_e"], tables, outlines)
    assert drawable(label) in words(figure)


def test_the_style_lies_over_the_users_sheets(tmp_path):
    (tmp_path / "matplotlibrc").write_text("font.family: serif\nfont.size: 12\naxes.grid: False\n")
    (tmp_path / "journal.mplstyle").write_text(
        "font.size: 11\nxtick.labelsize: 20\naxes.prop_cycle: cycler(color=['red'])\n"
    )
    config = dict.fromkeys(["generators", "estimators", "structures", "margins", "measures"])
    definitions, (tables, outlines) = Definitions(config, [tmp_path]), study({"n": [100, 200]})
    spec = figures_of("paper", outlines)["experiment_e"]
    for keys, ticks, size in (({}, 20, 11), ({"font_size": 8, "titles": False}, 7, 8)):
        style = style_of({"mplstyle": "journal.mplstyle"} | keys, definitions)
        figure = drawn(spec, tables, outlines, style)
        tick = figure.axes[0].get_xticklabels()[0]
        assert (tick.get_fontfamily(), tick.get_size()) == (["serif"], ticks)
        assert figure.axes[0].lines[0].get_color() == "#ff0000"
        assert settings_of(style)["font.size"] == size
        assert bool(figure.get_suptitle()) == style.titles
    with pytest.raises(ValueError, match=r"'jornal.mplstyle' does not exist"):
        style_of({"mplstyle": "jornal.mplstyle"}, definitions)


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((1.2263, 0.98423, 1.528, 1), ["1.23", "0.98", "1.53"]),
        ((0.26274, 0.26002, 0.2655), ["0.263", "0.260", "0.266"]),
        ((1.0119, 1.0004, 1.0167, 1), ["1.0119", "1.0004", "1.0167"]),
        ((32.5, 10.3, np.inf), ["32.5", "10.3", "inf"]),
    ],
)
def test_an_estimate_and_its_interval_have_the_same_digits(numbers, expected):
    assert same_digits(*numbers) == expected


def test_an_experiments_table_is_scenarios_by_methods(tmp_path):
    tables, outlines = study({"method": ["m0", "m3", "m4"], "n": [100, 1000]})
    means = {"mise": [1.234e-3, 2.5e-4, 4.321e-2, 6e-4, 1e-5, np.nan], "se": 5.6e-5}
    write_table(tables["mise"].assign(**means), tmp_path / "tables/mise.csv")
    write_table(tables["differences"], tmp_path / "tables/differences.csv")
    own = outlines.experiments["e"]._replace(title="Stray rows, 5%")
    write_latex(Paths(str(tmp_path)), "experiment_e", Outlines({}, {"e": own}))
    text = (tmp_path / "tables/experiment_e.tex").read_text()
    assert r"\caption{Stray rows, 5\%. MISE, in units of $10^{-5}$" in text
    assert "\\label{tab:e}" in text
    assert r"$n$ & M0 & M3 & M4 \\" in text
    assert r"100 & \textbf{123} (6) & 4321 (6) & 1.00 (5.60)$\dagger$ \\" in text
    assert r"1000 & \textbf{25.0} (5.6) & 60.0 (5.6) & failed \\" in text


@needs("pdflatex")
def test_experiments_tables_of_every_shape_fit_two_columns(tmp_path):
    for name, shape in SHAPES.items():
        typeset(tmp_path / name, shape, "experiment_e")
    tables = sorted(tmp_path.glob("*/tables/experiment_e.tex"))
    assert overflows(tables, tmp_path, options=",twocolumn") == []
    assert "too large" not in (tmp_path / "all.log").read_text(errors="replace")


def typeset(folder, shape, *names):
    tables, outlines = study(shape)
    for name, table in tables.items():
        write_table(table, folder / f"tables/{name}.csv")
    for name in names or tables.keys() - {"differences", "ise"} | {"experiment_e"}:
        write_latex(Paths(str(folder)), name, outlines)
    return sorted(folder.glob("tables/*.tex"))


@needs("pdflatex")
@pytest.mark.parametrize("size", [10, 12])
def test_tables_of_every_shape_fit_the_page(tmp_path, size):
    tables = [
        t for name, shape in list(SHAPES.items())[:-1] for t in typeset(tmp_path / name, shape)
    ]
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
