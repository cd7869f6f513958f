from dataclasses import asdict

INTERVALS = SETTINGS.get("intervals") or {"generators": [], "replications": 0}
# Samples to a job: a few minutes' work.
INTERVAL_BATCH = 20
INTERVAL_LAWS = {
    member: DESIGN.definitions.source("generators", member)
    for name in INTERVALS["generators"]
    for member in DESIGN.definitions.members(name)
}


rule try_intervals:
    """Bootstrap intervals on some samples, beside the true values."""
    output:
        f"{OUT}/intervals/{{generator}}/{{first}}-{{last}}.csv",
    log:
        f"{OUT}/logs/intervals/{{generator}}/{{first}}-{{last}}.log",
    conda:
        no_environment
    resources:
        mem_mb=lambda wildcards, attempt: 1000 * attempt,
        runtime=lambda wildcards, attempt: attempt * (5 + INTERVALS["resamples"] // 3),
    params:
        spec={k: v for k, v in INTERVALS.items() if k not in ("generators", "replications")},
        seed=SETTINGS["seed"],
        generator=lambda wildcards: asdict(INTERVAL_LAWS[wildcards.generator]),
        source=lambda wildcards: agenda().source_digest(INTERVAL_LAWS[wildcards.generator]),
        digest=lambda wildcards: agenda().code_digest("metaellip.analysis.coverage"),
    script:
        "../scripts/try_intervals.py"


rule count_intervals:
    """How often they hold the truth."""
    input:
        [
            f"{OUT}/intervals/{name}/{k}-{min(k + INTERVAL_BATCH, INTERVALS['replications']) - 1}.csv"
            for name in INTERVAL_LAWS
            for k in range(0, INTERVALS["replications"], INTERVAL_BATCH)
        ],
    output:
        table("intervals"),
    log:
        f"{OUT}/logs/intervals/count.log",
    localrule: True
    conda:
        no_environment
    script:
        "../scripts/count_intervals.py"
