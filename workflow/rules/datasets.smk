rule fit_dataset:
    """The fit and the report of `metaellip fit`, for a file named in the config."""
    input:
        data=lambda wildcards: str(
            DESIGN.definitions.find_file(DATASETS[wildcards.dataset]["path"])
        ),
        corr=lambda wildcards: matrix_files(DATASETS[wildcards.dataset]),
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
    conda:
        no_environment
    threads: 2
    resources:
        mem_mb=lambda wildcards, input, attempt: int(1500 + 40 * input.size_mb) * attempt,
        runtime=lambda wildcards, input, attempt: int(20 + 2 * input.size_mb) * attempt,
    params:
        spec=lambda wildcards: DATASETS[wildcards.dataset],
        digest=lambda wildcards: agenda().code_digest(
            "metaellip.analysis.pipeline", *MODULES.values()
        ),
    script:
        "../scripts/fit_dataset.py"
