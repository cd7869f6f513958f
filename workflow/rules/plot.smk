# The prefix is that of `outdir`, or that of the committed figures.
FIGURE = f"{{prefix}}{Paths('.').figure('{figure}', '')}"


rule plot_figure:
    """One figure, from tables alone: those of its experiments, or the committed ones."""
    input:
        INPUTS.of_step(Steps.figure),
    output:
        png=report(
            f"{FIGURE}png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        others=[f"{FIGURE}{kind}" for kind in RUN.style.formats[1:]],
    log:
        f"{{prefix}}{Paths('.').log('{figure}')}",
    wildcard_constraints:
        prefix="|".join(re.escape(paths.at("")) for paths in (OUT, Paths(REFERENCE))),
    localrule: True
    params:
        caption=INPUTS.caption,
    run:
        ACTIONS.make(Steps.figure, log[0], **wildcards)


rule figures:
    """Every figure and LaTeX table of `outdir`, from its tables alone."""
    log:
        OUT.log("figures"),
    localrule: True
    threads: 4
    run:
        ACTIONS.redraw(log[0], threads)
