resource_scopes:
    slot="local",


rule simulate_batch:
    """Some replications of one scenario at one bandwidth. Starts and values of a loop inside."""
    output:
        raw=f"{OUT}/raw/{{series}}/{{first}}-{{last}}.csv",
    log:
        f"{OUT}/logs/{{series}}/{{first}}-{{last}}.log",
    wildcard_constraints:
        first=r"\d+",
        last=r"\d+",
    group:
        lambda wildcards: "short" if job_of(wildcards).is_short else None
    conda:
        ENVIRONMENT
    threads: lambda wildcards: job_of(wildcards).threads
    resources:
        mem_mb=lambda wildcards, threads, attempt: job_of(wildcards).memory_mb(threads, attempt),
        runtime=lambda wildcards, threads, attempt: job_of(wildcards).minutes(threads, attempt),
        slot=1,
    params:
        series=lambda wildcards: job_of(wildcards).series.to_json(),
    shell:
        '"$METAELLIP_PYTHON" "$METAELLIP_SCRIPTS/simulate.py" {params.series:q}'
        " {wildcards.first} {wildcards.last} {threads} {output.raw:q} 2> {log:q}"
