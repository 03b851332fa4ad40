id: pmu_error_meter
label: Error Meter (TVE, FE, RFE)
category: '[PMU]/Test bench'
flags: [python]

parameters:
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: bus_structure_sink
  label: Input buses
  dtype: raw
  default: '[[0, 1, 2, 3], [4, 5, 6, 7]]'
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${channels}'}
- {label: frequency, dtype: float, vlen: '${channels}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels}', optional: true}
- {label: status, dtype: int, vlen: '${channels}', optional: true}
- {label: true phasor, dtype: complex, vlen: '${channels}'}
- {label: true frequency, dtype: float, vlen: '${channels}', optional: true}
- {label: true rocof, dtype: float, vlen: '${channels}', optional: true}
- {label: true status, dtype: int, vlen: '${channels}', optional: true}

outputs:
- {label: tve, dtype: float, vlen: '${channels}', optional: true}
- {label: fe, dtype: float, vlen: '${channels}', optional: true}
- {label: rfe, dtype: float, vlen: '${channels}', optional: true}

asserts:
- ${channels >= 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.error_meter(${channels})
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})

documentation: |-
  An estimator's reports and their true values in, as from a Grid Signal Source. Total vector error (%), frequency error (Hz) and ROCOF error (Hz/s) out. The last two are measured less true.

  Behind our blocks, wire only the phasor and the true phasor. The two sides are paired by their times, and must have the same nominal frequency and reporting rate. A void report gives NaN.

file_format: 1
