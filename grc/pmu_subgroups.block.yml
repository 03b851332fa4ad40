id: pmu_subgroups
label: Harmonic Subgroup Estimator
category: '[PMU]/Estimators'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: 'samp_rate'
- id: nominal_frequency
  label: Nominal frequency (Hz)
  dtype: int
  default: '50'
- id: harmonics
  label: Harmonics
  dtype: int
  default: '50'
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: reference
  label: Reference channels (from 0)
  dtype: raw
  default: '[]'
  hide: part
- id: names
  label: Channel names
  dtype: raw
  default: '[]'
  hide: part
- id: path
  label: Log
  dtype: file_save
  default: ''
- id: every
  label: A row every (such as 10min)
  dtype: string
  default: ''
  hide: part
- id: delay
  label: Delay of blocks before it (s)
  dtype: real
  default: '0'
  hide: ${'none' if delay else 'part'}
- id: rate_tags
  label: Obey other blocks' rx_rate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- {label: in, dtype: float, multiplicity: '${channels}'}

outputs:
- {label: harmonic, dtype: float, vlen: '${channels * (harmonics + 1)}', optional: true}
- {label: interharmonic, dtype: float, vlen: '${channels * (harmonics + 1)}', optional: true}
- {label: thd, dtype: float, vlen: '${channels}', optional: true}

asserts:
- ${nominal_frequency in (50, 60)}
- ${1 <= harmonics <= 50}
- ${channels >= 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.subgroup_block(
        ${sample_rate},
        ${channels},
        nominal_frequency=${nominal_frequency},
        harmonics=${harmonics},
        reference=${reference},
        names=${names},
        path=${path},
        every=${every},
        delay=${delay},
        rate_tags=${rate_tags},
    )
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})

documentation: |-
  The harmonic and centred interharmonic subgroups of IEC 61000-4-7, and THD, over 10 cycles of the actual frequency (12 on a 60 Hz grid), five times a second.

  The first two outputs are vectors of RMS values: the first channel's orders from 0, then the second's. An order above the Nyquist frequency is NaN. THD is in %.

  The log is CSV or Parquet. A row every, such as 10min, gives the RMS over each such interval.

file_format: 1
