rule simulate_batch:
    """One raw file: some replications of one scenario, method and bandwidth."""
    input:
        stamp=RUN.raw_stamp,
    output:
        rows=f"{OUT}/{BATCH}.csv",
        sums=f"{OUT}/{BATCH}.npy",
        receipt=f"{OUT}/{BATCH}.json",
    log:
        f"{OUT}/logs/{BATCH}.log",
    wildcard_constraints:
        bandwidth="[^/]+",
        vary="(?:[^/]+/)*",
        digest="[^/]+",
        first=r"0|[1-9]\d*",
        last=r"0|[1-9]\d*",
    group:
        lambda wildcards: RUN.needs(wildcards).group
    threads: lambda wildcards: RUN.needs(wildcards).threads
    resources:
        mem_mb=lambda wildcards, threads, attempt: RUN.needs(wildcards).memory_mb(threads, attempt),
        runtime=lambda wildcards, threads, attempt: RUN.needs(wildcards).minutes(threads, attempt),
        batches=1,  # the cluster's profile says how many of a group run at once
    run:
        RUN.simulate(wildcards, threads, log[0])
