id: pmu_report_trigger
label: Report Trigger
category: '[PMU]/Events'
flags: [python]

parameters:
- id: quantity
  label: Quantity
  dtype: enum
  default: frequency
  options: [frequency, rocof, magnitude, angle]
  option_labels: [Frequency (Hz), ROCOF (Hz/s), Magnitude (RMS), Angle (degrees)]
- id: below
  label: Below (or None)
  dtype: raw
  default: '49.5'
  hide: ${'part' if below is None else 'none'}
- id: above
  label: Above (or None)
  dtype: raw
  default: None
  hide: ${'part' if above is None else 'none'}
- id: delay
  label: For at least (s)
  dtype: real
  default: '0.1'
- id: hysteresis
  label: Hysteresis
  dtype: real
  default: '0'
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: channel
  label: Channel (from 0)
  dtype: int
  default: '0'
  hide: ${'none' if channels > 1 else 'part'}
- id: against
  label: Against channel (or None)
  dtype: raw
  default: None
  hide: ${'none' if quantity == 'angle' else 'all'}

inputs:
- {label: phasor, dtype: complex, vlen: '${channels}'}
- {label: frequency, dtype: float, vlen: '${channels}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels}', optional: true}
- {label: status, dtype: int, vlen: '${channels}', optional: true}

outputs:
- {label: tripped, dtype: float, optional: true}
- {domain: message, id: trigger, optional: true}
- {domain: message, id: state, optional: true}
- {domain: message, id: pdus, optional: true}

asserts:
- ${0 <= channel < channels}
- ${below is not None or above is not None or not "give a threshold"}
- ${delay >= 0 and hysteresis >= 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.report_trigger(
        ${channels},
        quantity='${quantity}',
        below=${below},
        above=${above},
        delay=${delay},
        hysteresis=${hysteresis},
        channel=${channel},
        against=${against if quantity == 'angle' else None},
    )
    pmu.watch(self, self.${id})
  callbacks:
  - set_limits(${below}, ${above}, ${delay}, ${hysteresis})

documentation: |-
  A relay on reports. It trips when the quantity has been beyond a threshold for the time given, and resets once it is back inside by the hysteresis. A void report neither trips nor resets it, and starts that time again.

  As it trips, "trigger" sends a dictionary with the time at which the threshold was passed, which suits the Disturbance Recorder, and "pdus" sends the same as JSON. "state" sends true then, and false as it resets. "tripped" is 1 or 0 for each report.

  An angle is taken against another channel, or else against UTC while the reports are synchronised.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
