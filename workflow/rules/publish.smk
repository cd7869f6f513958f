localrules:
    record_provenance,
    typeset_table,
    write_report,
    check_methods,
    partial,


rule record_provenance:
    """The config, a copy of the user's code, and the versions."""
    input:
        stamp=RUN.stamp(STEPS.provenance),
    output:
        provenance=f"{OUT}/provenance.json",
        config=f"{OUT}/archive/config.yaml",
    log:
        f"{OUT}/logs/record_provenance.log",
    run:
        RUN.make(STEPS.provenance(), log[0])


rule typeset_table:
    input:
        tables=RUN.inputs(STEPS.latex),
        stamp=RUN.stamp(STEPS.latex),
    output:
        tex=f"{OUT}/tables/{{name}}.tex",
    log:
        f"{OUT}/logs/typeset_{{name}}.log",
    run:
        RUN.make(STEPS.latex(wildcards.name), log[0])


rule write_report:
    """The study on one page."""
    input:
        results=RUN.inputs(RUN.report),
        stamp=RUN.stamp(RUN.report),
    output:
        page=f"{OUT}/report.html",
    log:
        f"{OUT}/logs/write_report.log",
    run:
        RUN.make(RUN.report(), log[0])


rule check_methods:
    """The last job, which fails if a method has no success at all."""
    input:
        results=RUN.inputs(RUN.check),
        stamp=RUN.stamp(RUN.check),
    output:
        checked=f"{OUT}/jobs/checked",
    log:
        f"{OUT}/logs/check_methods.log",
    run:
        RUN.make_check()


rule partial:
    """Tables, figures and a report from the raw files that are finished, even during a run."""
    log:
        f"{OUT}/logs/partial.log",
    run:
        RUN.write_partial(log[0])
