id: pmu_test_signal_source
label: Test Signal Source
category: '[PMU]'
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
  options: ['50', '60']
- id: reporting_rate
  label: Reporting rate (1/s)
  dtype: int
  default: '50'
- id: classes
  label: Class
  dtype: enum
  default: PM
  options: [P, M, PM]
  option_labels: [P, M, P and M]
- id: tests
  label: Tests (empty = all)
  dtype: string
  default: ''
  hide: ${'none' if tests else 'part'}
- id: phases
  label: Phases
  dtype: int
  default: '1'
  options: ['1', '3']
  hide: part
- id: snr
  label: SNR (dB, or None)
  dtype: raw
  default: None
- id: seed
  label: Noise seed
  dtype: int
  default: '0'
  hide: ${'all' if snr is None else 'part'}
- id: duration
  label: Judged at each point (s)
  dtype: real
  default: '5'
  hide: part
- id: settling
  label: Played before each point (s)
  dtype: real
  default: '2'
  hide: part

outputs:
- {label: out, dtype: float, multiplicity: '${phases}'}
- {domain: message, id: plan, optional: true}

asserts:
- ${nominal_frequency in (50, 60)}
- ${8 * nominal_frequency <= sample_rate <= 1e6}
- ${10 <= reporting_rate <= sample_rate}
- ${phases in (1, 3)}
- ${snr is None or -20 <= snr <= 300}
- ${seed >= 0}
- ${0.1 <= duration <= 600}
- ${0 <= settling <= 600}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.test_signal_source(
        ${sample_rate},
        nominal_frequency=${nominal_frequency},
        reporting_rate=${reporting_rate},
        classes='${classes}',
        tests=${tests},
        phases=${phases},
        snr=${snr},
        seed=${seed},
        duration=${duration},
        settling=${settling},
    )

documentation: |-
  Plays the test signals of IEC/IEEE 60255-118-1, one test point after another, and then ends. The fundamental has an RMS value of 1. The stream starts at 1970-01-01T00:00:00Z and carries rx_time and rx_rate tags.

  Feed an estimator with it, and wire "plan" to a Compliance Sink, which then knows what was played. The estimator must have the same nominal frequency and reporting rate. No Throttle is needed.

  Tests, separated by commas: frequency, magnitude, phase, harmonics, out-of-band, amplitude-modulation, phase-modulation, ramp, magnitude-step, phase-step, latency.

  The signal jumps between points. "Played before each point" is the time that the estimator gets to settle.

file_format: 1
