id: pmu_calibration
label: Calibration
category: '[PMU]/Circuits'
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
- id: curves
  label: Curves from a file
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: ${'none' if curves else 'all'}
- id: file_inputs
  label: Channels' numbers in it
  dtype: int_vector
  default: '[]'
  hide: ${'part' if curves else 'all'}
- id: nominal_frequency
  label: Nominal frequency (Hz)
  dtype: int
  default: '50'
  hide: ${'part' if curves else 'all'}
- id: harmonics
  label: Harmonics
  dtype: int
  default: '1'
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${channels * harmonics}'}
- {label: frequency, dtype: float, vlen: '${channels * harmonics}', hide: '${not curves}', optional: true}

outputs:
- {label: phasor, dtype: complex, vlen: '${channels * harmonics}'}

asserts:
- ${nominal_frequency in (50, 60)}
- ${channels >= 1 and harmonics >= 1}
- ${len(gain) in (1, channels) and all(gain)}
- ${len(phase) in (1, channels)}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.calibration(
        ${channels},
        gain=${gain},
        phase=${phase},
        file=${file} if ${curves} else None,
        inputs=${file_inputs},
        harmonics=${harmonics},
        nominal_frequency=${nominal_frequency},
    )
    pmu.watch(self, self.${id})
  callbacks:
  - set_gain(${gain})
  - set_phase(${phase})

documentation: |-
  Corrects a transformer, a divider or a sound card's input: multiplies each phasor by its gain and adds its phase. Each list holds one value, or one a channel. A negative gain undoes a reversed connection.

  With curves, each phasor is first divided by its channel's response at the measured frequency. The file is one of "gr_pmu calibrate", or a table from a certificate; an empty name corrects nothing. Behind a Harmonic Bank, set the number of harmonics.

  The phasor's wire carries the whole report through it. Only behind an estimator of your own do curves need the frequency wired too.

file_format: 1
