rule plot_figure:
    """One figure, from tables alone: those of its experiments, or the committed ones."""
    input:
        tables=RUN.inputs(STEPS.figure),
        stamp=RUN.stamp(STEPS.figure),
    output:
        png=report(
            "{folder}/figures/{figure}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        others=[f"{{folder}}/figures/{{figure}}.{kind}" for kind in DESIGN.style.formats[1:]],
    log:
        "{folder}/logs/{figure}.log",
    wildcard_constraints:
        folder=f"{re.escape(OUT)}|{REFERENCE}",
    localrule: True
    params:
        caption=lambda wildcards: STEPS.figure_spec(wildcards.figure).caption,
    run:
        RUN.make(STEPS.figure(wildcards.folder, wildcards.figure), log[0])


rule figures:
    """Every figure and LaTeX table of `outdir`, from its tables alone."""
    log:
        f"{OUT}/logs/figures.log",
    localrule: True
    threads: 4
    run:
        RUN.redraw(log[0], threads)
