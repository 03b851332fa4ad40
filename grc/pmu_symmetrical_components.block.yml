id: pmu_symmetrical_components
label: Symmetrical Components
category: '[PMU]/Circuits'
flags: [python]

parameters:
- id: sets
  label: Sets of three phases
  dtype: int
  default: '1'
  hide: ${'part' if sets == 1 else 'none'}
- id: bus_structure_sink
  label: Input bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part
- id: bus_structure_source
  label: Output bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${3 * sets}'}
- {label: frequency, dtype: float, vlen: '${3 * sets}', optional: true}
- {label: rocof, dtype: float, vlen: '${3 * sets}', optional: true}
- {label: status, dtype: int, vlen: '${3 * sets}', optional: true}

outputs:
- {label: phasor, dtype: complex, vlen: '${3 * sets}', optional: true}
- {label: frequency, dtype: float, vlen: '${3 * sets}', optional: true}
- {label: rocof, dtype: float, vlen: '${3 * sets}', optional: true}
- {label: status, dtype: int, vlen: '${3 * sets}', optional: true}

asserts:
- ${sets >= 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.symmetrical_components(${sets})
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})

documentation: |-
  Reports of phases A, B and C in, from an estimator with three channels a set. Positive, negative and zero sequence out, in that order.

  All three carry the frequency and ROCOF of the positive sequence, and every flag of any phase. They are void while a phase is, so give the estimator reference channels: a dead phase then reads zero.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
