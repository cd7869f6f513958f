rule fit_dataset:
    """The fit and the report of `metaellip fit`, for a file named in the config."""
    input:
        data=RUN.inputs(STEPS.dataset),
        stamp=RUN.stamp(STEPS.dataset),
    output:
        model=f"{OUT}/datasets/{{dataset}}/model.json",
        generator=f"{OUT}/datasets/{{dataset}}/generator.csv",
        page=report(
            f"{OUT}/datasets/{{dataset}}/report.html",
            category="Datasets",
            labels={"dataset": "{dataset}"},
        ),
    log:
        f"{OUT}/logs/datasets/{{dataset}}.log",
    threads: 2
    resources:
        mem_mb=lambda wildcards, input, attempt: int(1500 + 40 * input.size_mb) * attempt,
        runtime=lambda wildcards, input, attempt: int(20 + 2 * input.size_mb) * attempt,
    run:
        RUN.make(STEPS.dataset(wildcards.dataset, threads), log[0])
