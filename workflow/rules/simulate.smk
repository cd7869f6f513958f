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
    threads: RUN.threads
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.simulate(wildcards, threads, log[0])


rule list_share:
    """On a cluster: which raw files go into one submission."""
    input:
        stamp=RUN.share_stamp,
    output:
        files=f"{RUN.cluster.folder}/{{share}}.json",
    log:
        f"{RUN.cluster.logs}/list-{{share}}.log",
    localrule: True
    run:
        RUN.list_share(wildcards, output.files)


rule simulate_share:
    """One submission: the work of simulate_batch for each listed file, with warm workers."""
    input:
        files=f"{RUN.cluster.folder}/{{share}}.json",
    output:
        done=f"{RUN.cluster.folder}/{{share}}.done",
    log:
        f"{RUN.cluster.logs}/{{share}}.log",
    threads: RUN.threads
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.simulate_share(wildcards, threads, output.done)
