# conda env create, from this folder. A test keeps these in step with pyproject.toml.
name: parasweep
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11
  - pip
  - dask>=2026.11
  - distributed>=2026.11
  - google-crc32c>=1.5
  - h5netcdf>=1.9,<2
  - h5py>=3.16,<4
  - matplotlib>=3.11,<4
  - numba>=0.68,<0.69
  - numcodecs>=0.16
  - numpy>=2.4,<3
  - pandas>=3.0,<4
  - psutil>=7
  - pydantic>=2.14,<3
  - pyyaml>=6,<7
  - requests>=2.32,<3
  - scipy>=1.17,<2
  - snakemake>=9.27,<9.28
  - snakemake-executor-plugin-slurm>=2.8,<3
  - wfdb>=4.3.1,<5
  - wrapt>=2,<3
  - xarray>=2026.9
  - zarr>=3.1,<4
  - pip:
      - --editable .
