title: gr-pmu
version: 1.2.0
brief: A phasor measurement unit, with a test bench for IEC/IEEE 60255-118-1
tags:
  - synchrophasor
  - PMU
  - power grid
  - metrology
author:
  - The gr-pmu developers
copyright_owner:
  - The gr-pmu developers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Turns grid voltages and currents into synchrophasors, frequency, ROCOF, harmonics and events.
  It reads files, sound cards, SDRs and IEC 61850-9-2 sampled values, and writes tables, web pages
  and IEEE C37.118.2. Its bench judges estimators, sound cards and other PMUs.
file_format: 1
