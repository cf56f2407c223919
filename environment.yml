# conda env create -f environment.yml && conda activate nicucap
# Conda brings Python and Quarto; the Python packages are the tested set in constraints.txt.
name: nicucap
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - quarto>=1.9
  - pip
  - pip:
      - -c constraints.txt
      - -e .[dev]
