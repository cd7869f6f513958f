"""What a reader must be told beside a number: that it is capped, or that there is none."""

import pandas as pd

MORE = """
loss: [ise, kl]
style: {formats: [svg], mplstyle: text.mplstyle}
estimators: {exact: {import: "own.py:exact"}}
experiments: {mine: {reference: own}}
"""
# Its generator ends at t = 1, so that it gives some of the true rows no density.
NARROW = "return me.DensityGenerator.from_table([0, 1], [1, 0], 2)"


def test_capped_losses_are_marked_and_a_zero_has_no_ratio(study):
    study.configure(f"import metaellip as me; {NARROW}", MORE, methods="[own, exact]")
    study.append("own.py", "def exact(sample, rng): return gaussian(2)")
    study.write("text.mplstyle", "svg.fonttype: none")
    study.make()
    out = study.root / "out"
    capped = study.table("losses").set_index("method")["capped"]
    assert capped["own"] > 0.3 > 0 == capped["exact"]
    note = f"{-int(-100 * capped['own'] // 1)}%"

    table = (out / "tables/experiment_mine.tex").read_text().split(r"\end{table}")[1]
    assert rf"$\ddagger$~Up to {note[:-1]}\% of this mean" in table
    assert [r"\ddagger" in cell for cell in table.split(r"\midrule")[1].split("&")[1:]] == [1, 0]
    assert rf"Own (up to {note[:-1]}\% capped)" in (out / "tables/ratios.tex").read_text()
    for name in ("experiment", "boxes", "ratios"):
        assert note in (out / f"figures/{name}_mine+kl.svg").read_text()
        assert "capped" not in (out / f"figures/{name}_mine.svg").read_text()

    assert pd.isna(study.table("ratios").set_index("loss")["ratio"]["ise"])
    assert "There is no ratio" in (out / "figures/ratios_mine.svg").read_text()
    assert "the mean of the loss ise is 0 for exact" in (out / "report.html").read_text()
