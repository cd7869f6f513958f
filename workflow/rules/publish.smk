localrules:
    record_provenance,
    typeset_table,
    write_report,
    check_methods,
    partial,


rule record_provenance:
    """The config, a copy of the user's code, and the versions behind the fits."""
    input:
        INPUTS.of_step(Steps.provenance),
    output:
        provenance=OUT.provenance,
        config=OUT.archived_config,
    log:
        OUT.log("record_provenance"),
    run:
        ACTIONS.make(Steps.provenance, log[0])


rule typeset_table:
    input:
        INPUTS.of_step(Steps.latex),
    output:
        tex=OUT.latex("{name}"),
    log:
        OUT.log("typeset_{name}"),
    run:
        ACTIONS.make(Steps.latex, log[0], **wildcards)


rule write_report:
    """The study on one page."""
    input:
        INPUTS.of_step(Steps.report),
    output:
        page=OUT.report,
    log:
        OUT.log("write_report"),
    run:
        ACTIONS.make(Steps.report, log[0])


rule check_methods:
    """The last job, which fails if a method has no success at all."""
    input:
        INPUTS.of_step(Steps.check),
    output:
        checked=OUT.checked,
    log:
        OUT.log("check_methods"),
    run:
        ACTIONS.make(Steps.check, log[0])


rule partial:
    """Tables, figures and a report from the raw files that are finished, even during a run."""
    input:
        INPUTS.of_partial,
    log:
        OUT.partial.log("partial"),
    run:
        ACTIONS.write_partial(log[0])
