DATASET = OUT.dataset("{dataset}")


rule fit_dataset:
    """The fit and the report of `metaellip fit`, for a file named in the config."""
    input:
        INPUTS.of_step(Steps.dataset),
    output:
        model=DATASET["model"],
        generator=DATASET["generator"],
        page=report(DATASET["page"], category="Datasets", labels={"dataset": "{dataset}"}),
    log:
        OUT.log("datasets/{dataset}"),
    threads: 2
    resources:
        mem_mb=lambda wildcards, input, attempt: int(1500 + 40 * input.size_mb) * attempt,
        runtime=lambda wildcards, input, attempt: int(20 + 2 * input.size_mb) * attempt,
    run:
        ACTIONS.make(Steps.dataset, log[0], threads=threads, **wildcards)
