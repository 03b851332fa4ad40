id: pmu_grid_signal_source
label: Grid Signal Source
category: '[PMU]/Sources'
flags: [python, throttle]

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
- id: phases
  label: Phases (1 or 3)
  dtype: int
  default: '1'
  hide: part
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${'none' if frequency else 'part'}
- id: magnitude
  label: Magnitude (RMS)
  dtype: real
  default: '230'
- id: phase
  label: Angle (degrees)
  dtype: real
  default: '0'
  hide: ${'none' if phase else 'part'}
- id: unbalance
  label: Negative sequence (%)
  dtype: real
  default: '0'
  hide: ${'none' if phases == 3 else 'all'}
- id: harmonics
  label: Harmonics (order and %)
  dtype: raw
  default: '{}'
  hide: ${'none' if harmonics else 'part'}
- id: snr
  label: SNR (dB, or None)
  dtype: raw
  default: None
  hide: ${'none' if snr else 'part'}
- id: magnitude_step
  label: Magnitude step (%)
  dtype: real
  default: '0'
  hide: ${'none' if magnitude_step else 'part'}
- id: phase_step
  label: Phase step (degrees)
  dtype: real
  default: '0'
  hide: ${'none' if phase_step else 'part'}
- id: step_period
  label: Between steps (s)
  dtype: real
  default: '2'
  hide: part
- id: paced
  label: In real time
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: duration
  label: Duration (s; 0 = for ever)
  dtype: real
  default: '0'
  hide: ${'none' if duration else 'part'}
- id: start_time
  label: Start time (now; empty = 1970)
  dtype: string
  default: now
  hide: part
- id: seed
  label: Noise seed
  dtype: int
  default: '0'
  hide: part
- id: bus_structure_source
  label: Output bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part

outputs:
- {label: true phasor, dtype: complex, vlen: '${phases}', optional: true}
- {label: true frequency, dtype: float, vlen: '${phases}', optional: true}
- {label: true rocof, dtype: float, vlen: '${phases}', optional: true}
- {label: true status, dtype: int, vlen: '${phases}', optional: true}
- {label: out, dtype: float, multiplicity: '${phases}', optional: true}

asserts:
- ${nominal_frequency in (50, 60)}
- ${phases in (1, 3)}
- ${1 <= (reporting_rate or nominal_frequency) <= sample_rate or not "the sample rate must be at least the reporting rate"}
- ${step_period > 0}
- ${duration >= 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.grid_signal_source(
        ${sample_rate},
        ${phases},
        nominal_frequency=${nominal_frequency},
        reporting_rate=${reporting_rate},
        step_period=${step_period},
        paced=${paced},
        duration=(${duration}) or None,
        start_time=${start_time},
        seed=${seed},
        frequency=${frequency},
        magnitude=${magnitude},
        phase=${phase},
        unbalance=${unbalance},
        harmonics=${harmonics},
        snr=${snr},
        magnitude_step=${magnitude_step},
        phase_step=${phase_step},
    )
    pmu.terminate_outputs(self, self.${id}, apart=True)
  # Companion would rename a plain keyword that is also a variable's name.
  callbacks:
  - "set(**{'frequency': ${frequency}})"
  - "set(**{'magnitude': ${magnitude}})"
  - "set(**{'phase': ${phase}})"
  - "set(**{'unbalance': ${unbalance}})"
  - "set(**{'harmonics': ${harmonics}})"
  - "set(**{'snr': ${snr}})"
  - "set(**{'magnitude_step': ${magnitude_step}})"
  - "set(**{'phase_step': ${phase_step}})"

documentation: |-
  A grid of one or three phases, for trying an estimator with no hardware. Sliders can change the frequency, magnitude, angle, unbalance, harmonics, noise and steps while it runs. It keeps its own pace, so no Throttle is needed.

  The "out" ports carry the waveforms. The true ports carry what a perfect PMU would report: wire the first to an Error Meter, or to any sink of reports.

  A frequency of 0 is the nominal one. Harmonics is written as {3: 2, 5: 4}, for 2 % of the third and 4 % of the fifth. The steps are taken and taken back by turns.

file_format: 1
