# conda env create -f environment.yml && conda activate metaellip && pip install --no-deps -e .
name: metaellip
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - pip
  - charset-normalizer>=3.3
  - cloudpickle>=3.0
  - filelock>=4.1.0
  - jinja2>=3.1.6
  - joblib>=1.4
  - jsonschema>=4.20
  - matplotlib>=3.9
  - narwhals>=2.0
  - numba>=0.62.1
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.3
  - pebble>=5.1
  - psutil>=5.9.4
  - python-calamine>=0.4
  - pyyaml>=6.0.1
  - rich>=13.8
  - scipy>=1.15
  - threadpoolctl>=3.5
  - typer>=0.20
  - pip: # conda-forge lacks these
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-cluster-generic>=1.0.9
      - snakemake-executor-plugin-slurm>=2.6.1
