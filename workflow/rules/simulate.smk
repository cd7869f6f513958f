rule simulate_batch:
    """One raw file: some replications of one scenario, method and bandwidth."""
    input:
        INPUTS.of_raw_file,
    output:
        rows=OUT.at(f"{BATCH}.csv"),
        sums=OUT.at(f"{BATCH}.npy"),
        receipt=OUT.at(f"{BATCH}.json"),
    log:
        OUT.log(BATCH),
    wildcard_constraints:
        bandwidth="[^/]+",
        vary="(?:[^/]+/)*",
        digest="[^/]+",
        first=r"0|[1-9]\d*",
        last=r"0|[1-9]\d*",
    threads: INPUTS.threads
    resources:
        mem_mb=INPUTS.memory_mb,
        runtime=INPUTS.minutes,
    run:
        ACTIONS.simulate(wildcards, threads, log[0])


rule list_share:
    """On a cluster: which raw files go into one submission."""
    input:
        INPUTS.of_share,
    output:
        files=OUT.share_list("{share}"),
    log:
        OUT.share_log("list-{share}"),
    localrule: True
    run:
        ACTIONS.list_share(wildcards.share)


rule simulate_share:
    """One submission: the work of simulate_batch for each listed file, with warm workers."""
    input:
        files=OUT.share_list("{share}"),
    output:
        done=OUT.share_done("{share}"),
    log:
        OUT.share_log("{share}"),
    threads: INPUTS.threads
    resources:
        mem_mb=INPUTS.memory_mb,
        runtime=INPUTS.minutes,
    run:
        ACTIONS.simulate_share(wildcards.share, threads)
