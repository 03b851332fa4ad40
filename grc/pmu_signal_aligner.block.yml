id: pmu_signal_aligner
label: Signal Aligner
category: '[PMU]/Test bench'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: channels
  label: Channels (1 or 3)
  dtype: int
  default: '1'
  hide: part
- id: pps
  label: Time from
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [The marks, A pulse]
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: ${'none' if calibration else 'part'}
- id: full_scale
  label: Full scale (0 = unknown)
  dtype: real
  default: '0'
  hide: part

inputs:
- {label: in, dtype: float, multiplicity: '${channels}'}
- {label: pulse, dtype: float, hide: '${not pps}'}
- {domain: message, id: plan}

outputs:
- {label: out, dtype: float, multiplicity: '${channels}'}
- {domain: message, id: alignment}

asserts:
- ${channels in (1, 3)}
- ${1500 <= sample_rate <= 1e6}
- ${full_scale >= 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.signal_aligner(
        ${sample_rate},
        ${channels},
        pps=${pps},
        calibration=${calibration},
        full_scale=${full_scale},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Finds the test signals in what comes back through a sound card, an SDR or a file, and puts them on the plan's clock for an estimator. It follows the device's clock by the Test Signal Source's timing marks, or by its pulse.

  Wire "plan" from the source, and "alignment" to the Compliance Sink's "plan". The sink then prints the delay, the clock's error, the gain and the phase, and takes the last two out. Points that lost samples touch are not run.

  If a Calibration block stands behind the estimator, name its file here too: the sink then takes out nothing.

  The output follows the input by a few test points, and ends with the plan.

file_format: 1
