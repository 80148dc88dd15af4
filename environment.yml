# In a clone: conda env create -f environment.yml && conda activate sirlib
name: sirlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -e .[book,classroom]
