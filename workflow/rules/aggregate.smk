localrules:
    judge_claims,


rule aggregate_study:
    input:
        ready=f"{JOBS}/paper/ready",
    output:
        **tables_made_for("paper")
        | {"mise": report(table("mise"), caption="../report/mise.rst", category="Tables")},
    log:
        f"{OUT}/logs/aggregate_study.log",
    localrule: is_light("paper")
    conda:
        no_environment
    resources:
        **aggregation_resources("paper"),
    params:
        target="paper",
        # Snakemake does not record a param that takes `input`, and this one holds absolute paths.
        parts=lambda wildcards, input: agenda().parts("paper"),
        code=lambda wildcards: agenda().tables_code,
    script:
        "../scripts/aggregate.py"


use rule aggregate_study as aggregate_comparison with:
    input:
        ready=f"{JOBS}/compare/ready",
    output:
        **tables_made_for("compare"),
    log:
        f"{OUT}/logs/aggregate_comparison.log",
    localrule: is_light("compare")
    resources:
        **aggregation_resources("compare"),
    params:
        target="compare",
        parts=lambda wildcards, input: agenda().parts("compare"),
        code=lambda wildcards: agenda().tables_code,


use rule aggregate_study as aggregate_calibration with:
    input:
        ready=f"{JOBS}/calibrate/ready",
    output:
        **tables_made_for("calibrate"),
    log:
        f"{OUT}/logs/aggregate_calibration.log",
    localrule: is_light("calibrate")
    resources:
        **aggregation_resources("calibrate"),
    params:
        target="calibrate",
        parts=lambda wildcards, input: agenda().parts("calibrate"),
        code=lambda wildcards: agenda().tables_code,


rule judge_claims:
    input:
        ise=table("ise"),
        timing=table("timing"),
        curves=table("curves"),
        boundaries=table("boundaries"),
    output:
        claims=report(table("claims"), caption="../report/claims.rst", category="Claims"),
        page=report(f"{OUT}/claims.html", caption="../report/claims.rst", category="Claims"),
    log:
        f"{OUT}/logs/judge_claims.log",
    conda:
        no_environment
    params:
        labels=LABELS,
        digest=lambda wildcards: agenda().code_digest("metaellip.study.claims.judging"),
    script:
        "../scripts/claims.py"
