rule tabulate_experiment:
    """One experiment's tables, from its raw files."""
    input:
        raw=RUN.inputs(STEPS.experiment),
        stamp=RUN.stamp(STEPS.experiment),
    output:
        **tables_of(OUT, "paper", "{experiment}"),
    log:
        f"{OUT}/logs/experiments/{{experiment}}.log",
    localrule: count_fits(DESIGN.entries["paper"]) < 10**6
    resources:
        **table_resources(DESIGN.entries["paper"]),
    run:
        RUN.make(STEPS.experiment(wildcards.experiment), log[0])


# The paper's tables are joined from those above. Each other target's come from its raw files.
for target in TABLES:
    tables, main = tables_of(OUT, target), TABLES[target][0]
    name = "join_tables" if target == "paper" else f"tabulate_{main}"

    rule:
        name:
            name
        input:
            rows=RUN.inputs(partial(STEPS.tables, target)),
            stamp=RUN.stamp(partial(STEPS.tables, target)),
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
            RUN.make(STEPS.tables(params.target), log[0])


rule list_intervals:
    """Each sample's intervals, beside the true values."""
    input:
        raw=RUN.inputs(STEPS.interval_list),
        stamp=RUN.stamp(STEPS.interval_list),
    output:
        samples=f"{OUT}/intervals/{{generator}}/{{first}}-{{last}}.csv",
    log:
        f"{OUT}/logs/intervals/{{generator}}/{{first}}-{{last}}.log",
    localrule: True
    run:
        RUN.make(STEPS.interval_list(**wildcards), log[0])


rule judge_claims:
    input:
        tables=RUN.inputs(STEPS.claims),
        stamp=RUN.stamp(STEPS.claims),
    output:
        claims=report(f"{OUT}/tables/claims.csv", "../report/claims.rst", category="Claims"),
        page=report(f"{OUT}/claims.html", "../report/claims.rst", category="Claims"),
    log:
        f"{OUT}/logs/judge_claims.log",
    localrule: True
    run:
        RUN.make(STEPS.claims(), log[0])
