localrules:
    record_provenance,
    typeset_table,
    write_report,
    check_methods,
    partial,


rule record_provenance:
    input:
        stamp=lambda wildcards: RUN.stamp(),
    output:
        provenance=f"{OUT}/provenance.json",
    log:
        f"{OUT}/logs/record_provenance.log",
    params:
        settings=SETTINGS | {"recompute": []},
        digest=lambda wildcards: RUN.results_digest(),
    run:
        RUN.work(log[0], "metaellip.study.report.provenance:write_provenance", OUT, params.settings)


rule typeset_table:
    input:
        csv=f"{OUT}/tables/{{name}}.csv",
        marks=lambda wildcards: f"{OUT}/tables/{STANDINGS.get(wildcards.name, wildcards.name)}.csv",
    output:
        tex=f"{OUT}/tables/{{name}}.tex",
    log:
        f"{OUT}/logs/typeset_{{name}}.log",
    params:
        design=lambda wildcards: digest(repr(RUN.typeset_outlines(wildcards.name))),
        code=lambda wildcards: RUN.code("metaellip.study.tables.latex"),
    run:
        arguments = OUT, wildcards.name, RUN.typeset_outlines(wildcards.name)
        RUN.work(log[0], "metaellip.study.tables.latex:write_latex", *arguments)


rule write_report:
    """The study on one page."""
    input:
        results=lambda wildcards: outputs_of(DESIGN, RUN.outlines, *RUN.reported)[:-1],
    output:
        page=f"{OUT}/report.html",
    log:
        f"{OUT}/logs/write_report.log",
    params:
        code=lambda wildcards: RUN.report_digest(),
    run:
        RUN.write_report(log[0])


rule check_methods:
    """The last job, which fails if a method has no success at all."""
    input:
        results=lambda wildcards: outputs_of(DESIGN, RUN.outlines, *RUN.reported),
    output:
        checked=touch(f"{OUT}/jobs/checked"),
    log:
        f"{OUT}/logs/check_methods.log",
    run:
        RUN.check([(target, "") for target in RUN.reported])


rule partial:
    """Tables, figures and a report from the raw files that are finished, even during a run."""
    log:
        f"{OUT}/logs/partial.log",
    run:
        parts = {target: RUN.plan.parts(target) for target in TABLES}
        rest = parts, SETTINGS, RUN.outlines
        print(RUN.work(log[0], "metaellip.study.report.partial:write_partial", *rest))
