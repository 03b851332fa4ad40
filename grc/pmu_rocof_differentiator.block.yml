id: pmu_rocof_differentiator
label: ROCOF Differentiator
category: '[PMU]/Filters'
flags: [python]

parameters:
- id: method
  label: Method
  dtype: enum
  default: backward
  options: [backward, central, least-squares]
  option_labels: [Backward difference, Central difference, Least-squares slope]
- id: span
  label: Span (reports)
  dtype: int
  default: '5'
  hide: ${'none' if method == 'least-squares' else 'all'}
- id: reporting_rate
  label: Reporting rate (1/s)
  dtype: real
  default: '50'
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part

inputs:
- {label: frequency, dtype: float, vlen: '${channels}'}

outputs:
- {label: rocof, dtype: float, vlen: '${channels}'}

asserts:
- ${reporting_rate > 0}
- ${span >= 2}
- ${channels >= 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.rocof_differentiator(
        ${reporting_rate}, method='${method}', span=${span}, channels=${channels}
    )
    pmu.watch(self, self.${id})

documentation: |-
  Frequency (Hz) in, ROCOF (Hz/s) out. A longer span gives less noise and more delay.

  The delay is half a report for the backward difference, one report for the central one, and (span - 1) / 2 for the slope. Output item k belongs with input item k. Where the span is even it describes the instant half a report earlier, and its rx_time tags say so.

  The stream's own rate overrules the reporting rate, behind Keep 1 in N too. To use this ROCOF in one of our sinks, wire the phasor and the frequency to that as well.

file_format: 1
