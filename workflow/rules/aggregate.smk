localrules:
    judge_claims,
    record_provenance,


rule aggregate_study:
    input:
        raw=raw_files(PLAN.parts("paper")),
    output:
        mise=report(table("mise"), caption="../report/mise.rst", category="Tables"),
        failures=table("failures"),
        timing=table("timing"),
        timing_summary=table("timing_summary"),
        curves=table("curves"),
        boundaries=table("boundaries"),
    log:
        f"{OUT}/logs/aggregate_study.log",
    localrule: is_light(PLAN.parts("paper"))
    conda:
        ENVIRONMENT
    resources:
        **aggregation_resources(PLAN.parts("paper")),
    params:
        parts=lambda wildcards: PLAN.parts("paper"),
        digest=tables_digest(PLAN.parts("paper")),
    script:
        "../scripts/aggregate.py"


rule judge_claims:
    input:
        mise=table("mise"),
        timing_summary=table("timing_summary"),
        curves=table("curves"),
        boundaries=table("boundaries"),
    output:
        claims=report(table("claims"), caption="../report/claims.rst", category="Claims"),
        page=report(f"{OUT}/claims.html", caption="../report/claims.rst", category="Claims"),
    log:
        f"{OUT}/logs/judge_claims.log",
    conda:
        ENVIRONMENT
    params:
        digest=module_digest("metaellip.study.claims"),
    script:
        "../scripts/claims.py"


use rule aggregate_study as aggregate_comparison with:
    input:
        raw=raw_files(PLAN.parts("compare")),
    output:
        comparison=table("comparison"),
        comparison_summary=table("comparison_summary"),
        failures=table("comparison_failures"),
    log:
        f"{OUT}/logs/aggregate_comparison.log",
    localrule: is_light(PLAN.parts("compare"))
    resources:
        **aggregation_resources(PLAN.parts("compare")),
    params:
        parts=lambda wildcards: PLAN.parts("compare"),
        digest=tables_digest(PLAN.parts("compare")),


use rule aggregate_study as aggregate_calibration with:
    input:
        raw=raw_files(PLAN.parts("calibrate")),
    output:
        calibration=table("calibration"),
        failures=table("calibration_failures"),
    log:
        f"{OUT}/logs/aggregate_calibration.log",
    localrule: is_light(PLAN.parts("calibrate"))
    resources:
        **aggregation_resources(PLAN.parts("calibrate")),
    params:
        parts=lambda wildcards: PLAN.parts("calibrate"),
        digest=tables_digest(PLAN.parts("calibrate")),


rule record_provenance:
    output:
        provenance=f"{OUT}/provenance.json",
    log:
        f"{OUT}/logs/record_provenance.log",
    conda:
        ENVIRONMENT
    params:
        settings=SETTINGS,
        digest=digest(repr(SETTINGS), *PLAN.folders),
    script:
        "../scripts/provenance.py"
