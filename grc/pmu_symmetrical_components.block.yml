id: pmu_symmetrical_components
label: Symmetrical Components
category: '[PMU]'
flags: [python]

inputs:
- {label: phasor, dtype: complex, vlen: 3}
- {label: frequency, dtype: float, vlen: 3}
- {label: rocof, dtype: float, vlen: 3}
- {label: status, dtype: int, vlen: 3}

outputs:
- {label: phasor, dtype: complex, vlen: 3, optional: true}
- {label: frequency, dtype: float, vlen: 3, optional: true}
- {label: rocof, dtype: float, vlen: 3, optional: true}
- {label: status, dtype: int, vlen: 3, optional: true}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.symmetrical_components()
    pmu.terminate_outputs(self, self.${id})

documentation: |-
  Reports of phases A, B and C in, from an estimator with three channels. Positive, negative and zero sequence out, in that order.

  All three carry the frequency and ROCOF of the positive sequence, and every flag of any phase.

file_format: 1
