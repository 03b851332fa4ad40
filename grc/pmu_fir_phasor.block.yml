id: pmu_fir_phasor
label: FIR Phasor Estimator
category: '[PMU]/Estimators'
flags: [python]

parameters:
- id: design
  label: Design
  dtype: enum
  default: flat-top
  options: [flat-top, flat-top-4, blackman, hann, rife-vincent, minimax, optimal, reference-m, reference-p, taps]
  option_labels: [Flat-top, Flat-top 4, Blackman, Hann, Rife-Vincent, Min-max, Optimal, Reference M, Reference P, Own taps]
- id: length
  label: Length (taps; 0 = default)
  dtype: int
  default: '0'
  hide: ${'all' if design == 'taps' else 'part'}
- id: taps
  label: Taps
  dtype: real_vector
  default: '[1, 2, 1]'
  hide: ${'none' if design == 'taps' else 'all'}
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
- id: nrmse
  label: nRMSE output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: rocof_window
  label: ROCOF window (s; 0 = shortest)
  dtype: real
  default: '0'
  hide: ${'none' if rocof_window else 'part'}
- id: rate_tags
  label: Obey other blocks' rx_rate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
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
- {label: phasor, dtype: complex, vlen: '${channels}', optional: true}
- {label: frequency, dtype: float, vlen: '${channels}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels}', optional: true}
- {label: status, dtype: int, vlen: '${channels}', optional: true}
- {label: nrmse, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not nrmse}'}

asserts:
- ${nominal_frequency in (50, 60)}
- ${8 * nominal_frequency <= sample_rate <= 1e6 or not "the sample rate must be from 8 a cycle to 1 MHz; behind an SDR Front End, give its output rate"}
- ${1 <= (reporting_rate or nominal_frequency) <= sample_rate or not "the sample rate must be at least the reporting rate"}
- ${channels >= 1}
- ${full_scale >= 0}
- ${rocof_window == 0 or 2 / nominal_frequency <= rocof_window <= 60}
- ${length == 0 or (length >= 3 and length % 2 == 1)}
- ${design != 'taps' or len(taps) % 2 == 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.estimator_block(
        ${sample_rate},
        estimator='fir',
        channels=${channels},
        nominal_frequency=${nominal_frequency},
        reporting_rate=(${reporting_rate}) or (${nominal_frequency}),
        start_time=${start_time},
        full_scale=${full_scale},
        rocof_window=${rocof_window},
        nrmse=${nrmse},
    % if design == 'taps':
        taps=${taps},
    % else:
        design='${design}',
        length=${length} or None,
    % endif
        rate_tags=${rate_tags},
        delay=${delay},
    )
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})
  callbacks:
  - set_sample_rate(${sample_rate})
  - set_full_scale(${full_scale})
  - set_rocof_window(${rocof_window})
  - "set_options(**({'taps': ${taps}} if ${design == 'taps'} else {'length': ${length} or None}))"

documentation: |-
  Synchrophasors by demodulation and a low-pass FIR filter, with frequency and ROCOF from the phase (Duda and Zieliński). The filter is designed for the sample rate and the reporting rate.

  Own taps are a real low-pass of odd length and any gain, centred on the report's instant.

  One input a channel. Each output item is one report, at k / reporting rate of a UTC second: phasor (RMS), frequency (Hz), ROCOF (Hz/s) and status flags. What could not be measured is NaN.

  With a ROCOF window, ROCOF is the mean over that time, as grid codes ask. It lags by half of it, and a phase jump does not enter it.

  The phasor's wire alone carries the whole report to our other blocks. The other ports are for stock blocks.

  The stream's own time and rate overrule the start time and the sample rate. Behind our sources and Clock, that holds through stock blocks too. Where one of those delays the waveform, as a filter does, reports are unsynchronised until Delay is set to what the log gives. Behind any other source and a resampler, turn Obey rx_rate off.

  A variable may change the window, the ROCOF window, the clipping level or the sample rate while it runs. That leaves a gap of one window.

file_format: 1
