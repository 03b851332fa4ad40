# conda env create -f environment.yml && conda activate gr-pmu && scripts/run
name: gr-pmu
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio=3.10.12
  # These two must be the ones that GNU Radio was built with.
  - libboost-devel=1.88
  - pybind11=3.0.1
  # Later builds are for Qt 6, and crash GNU Radio's own Qt sinks.
  - qwt=6.3.0=*_0
  - fftw
  - libhwy
  - gcc_linux-64=14
  - gxx_linux-64=14
  - cmake
  - ninja
  - pkg-config
  - pip
  - scipy
  - matplotlib-base
  - pysoundfile
