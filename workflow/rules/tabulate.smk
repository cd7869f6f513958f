rule tabulate_experiment:
    """One experiment's tables, from its raw files."""
    input:
        INPUTS.of_step(Steps.experiment),
    output:
        **OUT.tables("paper", "{experiment}"),
    log:
        OUT.log("experiments/{experiment}"),
    localrule: is_quick_to_tabulate(RUN.sizes["paper"])
    resources:
        **table_resources(RUN.sizes["paper"]),
    run:
        ACTIONS.make(Steps.experiment, log[0], **wildcards)


# The paper's tables are joined from those above. Each other target's come from its raw files.
for target in TABLES:
    tables, main = OUT.tables(target), TABLES[target][0]
    name = "join_tables" if target == "paper" else f"tabulate_{main}"

    rule:
        name:
            name
        input:
            INPUTS.of_step(partial(Steps.tables, target=target)),
        output:
            **tables | {main: report(tables[main], "../report/table.rst", "Tables")},
        log:
            OUT.log(name),
        localrule: is_quick_to_tabulate(RUN.sizes[target])
        resources:
            **table_resources(RUN.sizes[target]),
        params:
            target=target,
        run:
            ACTIONS.make(Steps.tables, log[0], target=params.target)


rule list_intervals:
    """Each sample's intervals, beside the true values."""
    input:
        INPUTS.of_step(Steps.interval_list),
    output:
        samples=OUT.interval_list("{generator}", "{first}", "{last}"),
    log:
        OUT.log("intervals/{generator}/{first}-{last}"),
    localrule: True
    run:
        ACTIONS.make(Steps.interval_list, log[0], **wildcards)


rule judge_claims:
    input:
        INPUTS.of_step(Steps.claims),
    output:
        claims=report(OUT.claims["table"], "../report/claims.rst", category="Claims"),
        page=report(OUT.claims["page"], "../report/claims.rst", category="Claims"),
    log:
        OUT.log("judge_claims"),
    localrule: True
    run:
        ACTIONS.make(Steps.claims, log[0])
