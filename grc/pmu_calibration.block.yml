id: pmu_calibration
label: Calibration
category: '[PMU]'
flags: [python]

parameters:
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: gain
  label: Gains
  dtype: real_vector
  default: '[1]'
- id: phase
  label: Phases (degrees)
  dtype: real_vector
  default: '[0]'

inputs:
- {label: phasor, dtype: complex, vlen: '${channels}'}

outputs:
- {label: phasor, dtype: complex, vlen: '${channels}'}

asserts:
- ${channels >= 1}
- ${len(gain) in (1, channels) and all(gain)}
- ${len(phase) in (1, channels)}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.calibration(${channels}, gain=${gain}, phase=${phase})
  callbacks:
  - set_gain(${gain})
  - set_phase(${phase})

documentation: |-
  Corrects a transformer, a divider or a sound card's input: multiplies each phasor by its gain and adds its phase. Each list holds one value, or one a channel. A negative gain undoes a reversed connection.

  It stands in the phasor line alone. Wire frequency, ROCOF and status past it.

file_format: 1
