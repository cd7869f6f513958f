rule tabulate_experiment:
    """One experiment's tables, from its raw files."""
    input:
        unpack(lambda wildcards: RUN.table_inputs(("paper", wildcards.experiment))),
    output:
        **tables_of(OUT, "paper", "{experiment}"),
    log:
        f"{OUT}/logs/experiments/{{experiment}}.log",
    localrule: count_fits(DESIGN.entries["paper"]) < 10**6
    resources:
        **table_resources(DESIGN.entries["paper"]),
    run:
        RUN.tabulate(("paper", wildcards.experiment), log[0])


# The paper's tables are joined from those above. Each other target's come from its raw files.
for target in TABLES:
    tables, main = tables_of(OUT, target), TABLES[target][0]
    name = "join_tables" if target == "paper" else f"tabulate_{main}"

    rule:
        name:
            name
        input:
            unpack(lambda wildcards, target=target: RUN.table_inputs((target, ""))),
        output:
            **tables | {main: report(tables[main], "../report/table.rst", "Tables")},
        log:
            f"{OUT}/logs/{name}.log",
        localrule: count_fits(DESIGN.entries[target]) < 10**6
        resources:
            **table_resources(DESIGN.entries[target]),
        params:
            target=target,
        run:
            RUN.tabulate((params.target, ""), log[0])


rule list_intervals:
    """Each sample's intervals, beside the true values."""
    input:
        counts=tables_of(OUT, "intervals")["counts"],
    output:
        samples=f"{OUT}/intervals/{{generator}}/{{first}}-{{last}}.csv",
    log:
        f"{OUT}/logs/intervals/{{generator}}/{{first}}-{{last}}.log",
    localrule: True
    run:
        rest = wildcards.generator, wildcards.first, wildcards.last, str(output.samples)
        parts = RUN.plan.parts("intervals")
        RUN.work(log[0], "metaellip.study.tables.writing:write_intervals", parts, *rest)


rule judge_claims:
    input:
        tables=expand(f"{OUT}/tables/{{name}}.csv", name=["ise", "timing", "curves", "boundaries"]),
    output:
        claims=report(f"{OUT}/tables/claims.csv", "../report/claims.rst", category="Claims"),
        page=report(f"{OUT}/claims.html", "../report/claims.rst", category="Claims"),
    log:
        f"{OUT}/logs/judge_claims.log",
    localrule: True
    params:
        design=digest(repr(RUN.outlines["paper"])),
        code=lambda wildcards: RUN.code("metaellip.study.claims.judging"),
    run:
        RUN.work(log[0], "metaellip.study.claims.judging:write_claims", OUT, RUN.outlines["paper"])
