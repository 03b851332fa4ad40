id: pmu_power
label: Power Meter
category: '[PMU]/Circuits'
flags: [python]

parameters:
- id: phases
  label: Phases (1 or 3)
  dtype: int
  default: '3'
- id: scale
  label: W for a product of 1
  dtype: real
  default: '1'
- id: line_to_line
  label: Voltages are line to line
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${2 * phases}'}

outputs:
- {label: active, dtype: float, optional: true}
- {label: reactive, dtype: float, optional: true}
- {label: factor, dtype: float, optional: true}

asserts:
- ${phases in (1, 3)}
- ${phases == 3 or not line_to_line}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.power_meter(${phases}, scale=${scale}, line_to_line=${line_to_line})
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})
  callbacks:
  - set_scale(${scale})

documentation: |-
  The fundamental's active power (W), reactive power (var) and power factor of one circuit, from an estimator's phasors. A void phasor gives NaN.

  The channels are the voltages and then the currents: A, B and C of each, or one of each. A scale of 1 yields to the units that the stream states, such as kV and A. Signs follow the channels, and reactive power is positive where the current lags. What harmonics carry is not included.

file_format: 1
