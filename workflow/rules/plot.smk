rule plot_figure:
    """One figure, from tables alone: those of its experiments, or the committed ones."""
    input:
        unpack(lambda wildcards: RUN.figure(wildcards)[1]),
        stamp=lambda wildcards: RUN.stamp() if wildcards.folder == OUT else [],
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
        caption=lambda wildcards: RUN.figure(wildcards)[0].caption,
        design=lambda wildcards: digest(repr(RUN.figure(wildcards))),
        code=lambda wildcards: RUN.code(*package_modules("study/figures")),
    run:
        arguments = wildcards.folder, wildcards.figure, *RUN.figure(wildcards)
        RUN.work(log[0], "metaellip.study.figures.drawing:write_figure", *arguments)
