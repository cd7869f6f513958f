localrules:
    plan_jobs,
    collect_jobs,


rule plan_jobs:
    """Describe each job in a file."""
    output:
        planned=touch(f"{JOBS}/{{target}}/planned"),
    log:
        f"{OUT}/logs/plan_{{target}}.log",
    conda:
        no_environment
    params:
        orders=lambda wildcards: agenda().orders(wildcards.target),
    script:
        "../scripts/plan.py"


rule simulate_batch:
    """Compute a share of the missing raw files."""
    input:
        planned=f"{JOBS}/{{target}}/planned",
    output:
        receipt=touch(f"{JOBS}/{{target}}/{{job}}.done"),
    log:
        f"{OUT}/logs/{{target}}/{{job}}.log",
    wildcard_constraints:
        job=r"\d+",
    conda:
        no_environment
    threads: lambda wildcards: job_of(wildcards).threads
    resources:
        mem_mb=lambda wildcards, threads, attempt: job_of(wildcards).memory_mb(threads, attempt),
        runtime=lambda wildcards, threads, attempt: job_of(wildcards).minutes(threads, attempt),
    params:
        job=lambda wildcards: str(agenda().job_path(wildcards.target, wildcards.job)),
    shell:
        '"$METAELLIP_PYTHON" -P "$METAELLIP_SCRIPTS/simulate.py" {params.job:q} {threads}'
        " > {log:q} 2>&1"


rule collect_jobs:
    input:
        receipts,
    output:
        ready=touch(f"{JOBS}/{{target}}/ready"),
