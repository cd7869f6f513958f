localrules:
    plot_figure,


rule plot_figure:
    """One figure, from tables alone: those of this run, or the committed ones."""
    input:
        unpack(figure_tables),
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
    conda:
        no_environment
    params:
        caption=lambda wildcards: caption_of(wildcards.figure),
        labels=LABELS,
        digest=lambda wildcards: agenda().code_digest(*package_modules("study/figures")),
    script:
        "../scripts/plot.py"
