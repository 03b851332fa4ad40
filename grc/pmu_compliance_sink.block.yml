id: pmu_compliance_sink
label: Compliance Sink
category: '[PMU]/Test bench'
flags: [python]

parameters:
- id: name
  label: Estimator's name
  dtype: string
  default: estimator
- id: channels
  label: Channels (1 or 3)
  dtype: int
  default: '1'
  hide: part
- id: json
  label: JSON file
  dtype: file_save
  default: ''
  hide: ${'none' if json else 'part'}
- id: html
  label: HTML file
  dtype: file_save
  default: ''
  hide: ${'none' if html else 'part'}
- id: quiet
  label: Print the table
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${channels}'}
- {label: frequency, dtype: float, vlen: '${channels}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels}', optional: true}
- {label: status, dtype: int, vlen: '${channels}', optional: true}
- {domain: message, id: plan}

outputs:
- {domain: message, id: verdict, optional: true}

asserts:
- ${channels in (1, 3)}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.compliance_sink(
        channels=${channels},
        name=${name},
        json=${json},
        html=${html},
        quiet=${quiet},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Holds an estimator's reports against the limits of IEC/IEEE 60255-118-1.

  Wire the estimator's phasor (from a block of your own, all four ports), and "plan" from the Test Signal Source that feeds it, or from the Signal Aligner between them. With 3 channels, phases A, B and C, the positive sequence is judged.

  On a terminal it shows its progress. When the reports or the plan end, the sink prints the table of worst error, limit and margin, writes the files that are named, and sends a dictionary with "passed" and "summary" from its verdict port. Missing, void or NaN reports fail their test, so a run that is stopped early fails. On a FAIL the program exits with status 1.

  Latency is rounded up to whole reporting periods here; "gr_pmu comply" finds it to the sample. It is not run if the stream goes on after the signals. A simulation does not certify a device.

file_format: 1
