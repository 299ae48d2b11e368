# conda env create --file environment.yml && conda activate mtm-study
name: mtm-study
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.15
  - c-compiler # One of Snakemake's dependencies, immutables, has no wheel for this Python.
  - pip>=23
  - pip:
      - --constraint requirements.lock
      - --editable .
