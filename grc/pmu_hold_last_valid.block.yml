id: pmu_hold_last_valid
label: Hold Last Valid
category: '[PMU]/Filters'
flags: [python]

parameters:
- id: type
  label: Type
  dtype: enum
  default: float
  options: [float, complex]
  option_labels: [Float, Complex (the phasor)]
  hide: part
- id: initial
  label: Until the first
  dtype: raw
  default: '0'
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part

inputs:
- {label: in, dtype: '${type}', vlen: '${channels}'}

outputs:
- {label: out, dtype: '${type}', vlen: '${channels}'}

asserts:
- ${channels >= 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.hold_last_valid(${channels}, complex_input=${type == 'complex'}, initial=${initial})
    pmu.watch(self, self.${id})

documentation: |-
  Replaces each NaN on one report port by the channel's last number. Put it before a stock filter or average, in which a single NaN would stay for ever.

  The status port still shows which reports were void, and our own sinks still take them as void.

file_format: 1
