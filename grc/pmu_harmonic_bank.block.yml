id: pmu_harmonic_bank
label: Harmonic Bank Estimator
category: '[PMU]/Estimators'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: nominal_frequency
  label: Nominal frequency (Hz)
  dtype: int
  default: '50'
- id: reporting_rate
  label: Reports a second (0 = one a cycle)
  dtype: int
  default: '0'
  hide: ${'none' if reporting_rate else 'part'}
- id: harmonics
  label: Harmonics
  dtype: int
  default: '13'
- id: model
  label: Model
  dtype: enum
  default: sinc
  options: [sinc, taylor]
  option_labels: [Sinc, Taylor]
- id: cycles
  label: Window (cycles)
  dtype: real
  default: '5'
- id: order
  label: Model order
  dtype: int
  default: '2'
  hide: part
- id: bandwidth
  label: Sinc bandwidth B1 (Hz)
  dtype: real
  default: '0.575'
  hide: ${'part' if model == 'sinc' else 'all'}
- id: weighting
  label: Weighting
  dtype: enum
  default: hann
  options: [rectangular, hamming, hann]
  option_labels: [Rectangular, Hamming, Hann]
  hide: part
- id: dc
  label: Model a DC offset
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: start_time
  label: Start time (ISO 8601)
  dtype: string
  default: ''
  hide: part
- id: full_scale
  label: Clipping level (0 = unknown)
  dtype: real
  default: '0'
  hide: part
- id: rate_tags
  label: Obey other blocks' rx_rate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: track
  label: Track the frequency
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: reference
  label: Reference channels (from 0)
  dtype: raw
  default: '[]'
  hide: ${'part' if track else 'all'}
- id: delay
  label: Delay of blocks before it (s)
  dtype: real
  default: '0'
  hide: ${'none' if delay else 'part'}
- id: bus_structure_source
  label: Output bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part

inputs:
- {label: in, dtype: float, multiplicity: '${channels}'}

outputs:
- {label: phasor, dtype: complex, vlen: '${channels * harmonics}', optional: true}
- {label: frequency, dtype: float, vlen: '${channels * harmonics}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels * harmonics}', optional: true}
- {label: status, dtype: int, vlen: '${channels * harmonics}', optional: true}

asserts:
- ${nominal_frequency in (50, 60)}
- ${8 * nominal_frequency <= sample_rate <= 1e6 or not "the sample rate must be from 8 a cycle to 1 MHz; behind an SDR Front End, give its output rate"}
- ${1 <= (reporting_rate or nominal_frequency) <= sample_rate or not "the sample rate must be at least the reporting rate"}
- ${1 <= harmonics <= 50}
- ${2 * harmonics * nominal_frequency < sample_rate or not "the sample rate must be over twice the last harmonic"}
- ${0 <= order < cycles}
- ${bandwidth > 0}
- ${channels >= 1}
- ${full_scale >= 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.harmonic_bank_block(
        ${sample_rate},
        channels=${channels},
        nominal_frequency=${nominal_frequency},
        reporting_rate=(${reporting_rate}) or (${nominal_frequency}),
        model='${model}',
        harmonics=${harmonics},
        cycles=${cycles},
        order=${order},
        bandwidth=${bandwidth},
        dc=${dc},
        weighting='${weighting}',
        start_time=${start_time},
        full_scale=${full_scale},
        track=${track},
        reference=${reference} if ${track} else None,
        rate_tags=${rate_tags},
        delay=${delay},
    )
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})
  # Companion would rename a plain keyword that is also a variable's name.
  callbacks:
  - set_sample_rate(${sample_rate})
  - set_full_scale(${full_scale})
  - "set_options(**{'cycles': ${cycles}, 'order': ${order}, 'bandwidth': ${bandwidth}, 'dc': ${dc}})"

documentation: |-
  The synchrophasor (RMS), frequency (Hz) and ROCOF (Hz/s) of every harmonic, from a bank of FIR filters.

  One input a channel. Each output item is one report: a vector of the first channel's harmonics, the fundamental first, then the second channel's. A harmonic that is lost in the noise has a NaN frequency and the flag no_frequency.

  The defaults suit real signals, which have an offset and harmonics above the last one measured. The design of Chen et al. is 3 cycles, rectangular, with no DC. The window must be at least one cycle longer than the order; order 1 gives no ROCOF, and order 0 no frequency.

  Track the frequency moves the filters with the fundamental, which any grid but a steady one calls for. Reference channels, such as [0, 1, 2] for three voltages, then set that frequency for all. Angles stay against multiples of the nominal frequency.

  The phasor's wire alone carries the whole report to our other blocks. The other ports are for stock blocks.

  The stream's own time and rate overrule the start time and the sample rate. Behind our sources and Clock, that holds through stock blocks too. Where one of those delays the waveform, as a filter does, reports are unsynchronised until Delay is set to what the log gives. Behind any other source and a resampler, turn Obey rx_rate off.

file_format: 1
