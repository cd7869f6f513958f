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
        pdf="{folder}/figures/{figure}.pdf",
    log:
        "{folder}/logs/{figure}.log",
    wildcard_constraints:
        folder=f"{re.escape(OUT)}|{REFERENCE}",
    localrule: True
    params:
        caption=lambda wildcards: STEPS.figure_spec(wildcards.figure).caption,
    run:
        RUN.make(STEPS.figure(wildcards.folder, wildcards.figure), log[0])
