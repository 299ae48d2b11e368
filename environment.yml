# conda env create --file environment.yml && conda activate mtm-study
name: mtm-study
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14 # For 3.14, one of Snakemake's dependencies has no wheel.
  - pip>=23
  - pip:
      - --constraint requirements.lock
      - --editable .
