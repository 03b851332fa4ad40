id: pmu_joint
label: Joint Estimator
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
- id: cycles
  label: Window (cycles)
  dtype: int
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
- id: interferer
  label: Interferer outputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- id: uncertainty
  label: Uncertainty outputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: reference
  label: Reference channels (from 0)
  dtype: raw
  default: '[]'
  hide: ${'none' if reference else 'part'}
- id: rate_tags
  label: Obey other blocks' rx_rate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: dead_level
  label: Dead line under (%)
  dtype: real
  default: '5'
  hide: part
- id: declared_voltage
  label: Declared voltage (0 = its own)
  dtype: raw
  default: '0'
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
- {label: interferer Hz, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not interferer}'}
- {label: interferer RMS, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not interferer}'}
- {label: nrmse, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not nrmse}'}
- {label: phasor bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}
- {label: frequency bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}
- {label: rocof bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}

asserts:
- ${nominal_frequency in (50, 60)}
- ${8 * nominal_frequency <= sample_rate <= 1e6 or not "the sample rate must be from 8 a cycle to 1 MHz; behind an SDR Front End, give its output rate"}
- ${1 <= (reporting_rate or nominal_frequency) <= sample_rate or not "the sample rate must be at least the reporting rate"}
- ${channels >= 1}
- ${full_scale >= 0}
- ${rocof_window == 0 or 2 / nominal_frequency <= rocof_window <= 60}
- ${2 <= cycles <= 20}
- ${0 <= dead_level < 100}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.estimator_block(
        ${sample_rate},
        estimator='joint',
        channels=${channels},
        nominal_frequency=${nominal_frequency},
        reporting_rate=(${reporting_rate}) or (${nominal_frequency}),
        start_time=${start_time},
        full_scale=${full_scale},
        rocof_window=${rocof_window},
        interferer=${interferer or nrmse or uncertainty},
        nrmse=${nrmse or uncertainty},
        uncertainty=${uncertainty},
        reference=${reference},
        cycles=${cycles},
        rate_tags=${rate_tags},
        delay=${delay},
        dead_level=${dead_level},
        declared_voltage=${declared_voltage},
    )
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})
  # Companion would rename a plain keyword that is also a variable's name.
  callbacks:
  - set_sample_rate(${sample_rate})
  - set_full_scale(${full_scale})
  - set_rocof_window(${rocof_window})
  - set_reference(${reference})
  - "set_options(**{'cycles': ${cycles}})"

documentation: |-
  Synchrophasors by a filter that is learnt from the signal's last second, and so removes whatever harmonics, interferers and noise it holds. At a fault or a phase jump it reports the side on which the instant lies. The best choice for most work.

  The uncertainty outputs are 99 % bounds on the error of estimation. They do not cover the transducer or the clock.

  Reference channels, such as [0, 1, 2] for three voltages, set one frequency, at which every channel is then measured, however small or distorted. A dead channel reads near zero. For two grids write {(0, 1, 2): [3, 4, 5], (6, 7, 8): []}.

  A line whose reference voltages are all under the dead level has no frequency or ROCOF, unless its waveform still shows the grid's. Its phasors are still measured.

  Two cycles give the least latency, and three the lower noise.

  One input a channel. Each output item is one report, at k / reporting rate of a UTC second: phasor (RMS), frequency (Hz), ROCOF (Hz/s) and status flags. What could not be measured is NaN.

  With a ROCOF window, ROCOF is the mean over that time, as grid codes ask. It lags by half of it, and a phase jump does not enter it.

  The phasor's wire alone carries the whole report to our other blocks. The other ports are for stock blocks.

  The stream's own time and rate overrule the start time and the sample rate. Behind our sources and Clock, that holds through stock blocks too. Where one of those delays the waveform, as a filter does, reports are unsynchronised until Delay is set to what the log gives. Behind any other source and a resampler, turn Obey rx_rate off.

  A variable may change the window, the ROCOF window, the clipping level or the sample rate while it runs. That leaves a gap of one window.

file_format: 1
