id: pmu_function
label: Function Estimator
category: '[PMU]/Estimators'
flags: [python]

parameters:
- id: file
  label: Python file
  dtype: file_open
  default: ''
- id: function
  label: Function
  dtype: string
  default: estimate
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
- id: cycles
  label: Window (cycles)
  dtype: real
  default: '3'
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

asserts:
- ${nominal_frequency in (50, 60)}
- ${8 * nominal_frequency <= sample_rate <= 1e6 or not "the sample rate must be from 8 a cycle to 1 MHz; behind an SDR Front End, give its output rate"}
- ${1 <= (reporting_rate or nominal_frequency) <= sample_rate or not "the sample rate must be at least the reporting rate"}
- ${channels >= 1}
- ${full_scale >= 0}
- ${rocof_window == 0 or 2 / nominal_frequency <= rocof_window <= 60}
- ${1 <= cycles <= 100}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.estimator_block(
        ${sample_rate},
        estimator=${file} + ':' + ${function},
        channels=${channels},
        nominal_frequency=${nominal_frequency},
        reporting_rate=(${reporting_rate}) or (${nominal_frequency}),
        start_time=${start_time},
        full_scale=${full_scale},
        rocof_window=${rocof_window},
        cycles=${cycles},
        rate_tags=${rate_tags},
        delay=${delay},
    )
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})
  # Companion would rename a plain keyword that is also a variable's name.
  callbacks:
  - set_sample_rate(${sample_rate})
  - set_full_scale(${full_scale})
  - set_rocof_window(${rocof_window})
  - "set_options(**{'cycles': ${cycles}})"

documentation: |-
  Synchrophasors by a plain Python function of your own, in a .py file or a module:

      def estimate(samples, times, nominal_frequency):
          return phasor, frequency

  It gets one window of one channel, with its times in seconds from the report's instant. The phasor is RMS, with the angle of the cosine at time 0. It may return ROCOF as a third value. The block cuts the windows, turns the angle to the UTC second, and adds ROCOF and the flags. An exception ends the block, and is logged with its traceback.

  The ports and the other settings are those of the Joint Estimator.

  The phasor's wire alone carries the whole report to our other blocks. Delay is for a filter before this block, as in the Joint Estimator.

file_format: 1
