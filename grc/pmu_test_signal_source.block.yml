id: pmu_test_signal_source
label: Test Signal Source
category: '[PMU]/Test bench'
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
  label: Phases (1 or 3)
  dtype: int
  default: '1'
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
  hide: ${'all' if quick else 'part'}
- id: settling
  label: Played before each point (s)
  dtype: real
  default: '2'
  hide: ${'all' if quick else 'part'}
- id: quick
  label: Plan
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Full, Quick]
  hide: ${'none' if quick else 'part'}
- id: level
  label: Rated level (RMS)
  dtype: real
  default: '1'
  hide: ${'part' if level == 1 else 'none'}
- id: marks
  label: Timing marks
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${'none' if marks else 'part'}
- id: pps
  label: Pulse output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${'none' if pps else 'part'}
- id: start_time
  label: Start time (empty = 1970)
  dtype: string
  default: ''
  hide: ${'none' if start_time else 'part'}

outputs:
- {label: out, dtype: float, multiplicity: '${phases}'}
- {label: pulse, dtype: float, hide: '${not pps}', optional: '${not pps}'}
- {domain: message, id: plan, optional: true}

asserts:
- ${nominal_frequency in (50, 60)}
- ${8 * nominal_frequency <= sample_rate <= 1e6 or not "the sample rate must be from 8 a cycle to 1 MHz; behind an SDR Front End, give its output rate"}
- ${10 <= (reporting_rate or nominal_frequency) <= sample_rate}
- ${phases in (1, 3)}
- ${snr is None or -20 <= snr <= 300}
- ${seed >= 0}
- ${0.1 <= duration <= 600}
- ${0 <= settling <= 600}
- ${level > 0}
- ${marks or not pps}
- ${sample_rate >= 1500 or not marks}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.test_signal_source(
        ${sample_rate},
        nominal_frequency=${nominal_frequency},
        reporting_rate=(${reporting_rate}) or (${nominal_frequency}),
        classes='${classes}',
        tests=${tests},
        phases=${phases},
        snr=${snr},
        seed=${seed},
        duration=None if ${quick} else ${duration},
        settling=None if ${quick} else ${settling},
        quick=${quick},
        level=${level},
        marks=${marks},
        pps=${pps},
        start_time=${start_time},
    )

documentation: |-
  Plays the test signals of IEC/IEEE 60255-118-1, one test point after another, and then ends. The stream carries rx_time and rx_rate tags, and starts on a whole second.

  Feed an estimator with it, and wire "plan" to a Compliance Sink, which then knows what was played. The estimator must have the same nominal frequency and reporting rate. No Throttle is needed.

  Tests, separated by commas: frequency, magnitude, phase, harmonics, out-of-band, amplitude-modulation, phase-modulation, ramp, magnitude-step, phase-step, latency.

  The signal jumps between points. "Played before each point" is the time that the estimator gets to settle. The quick plan has fewer points, and plays in under five minutes.

  For a real device, turn on the timing marks and put a Signal Aligner behind it. The peak is 2.83 times the rated level, so give a sound card 0.3: beyond 1 it wraps round.

file_format: 1
