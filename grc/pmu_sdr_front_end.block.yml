id: pmu_sdr_front_end
label: SDR Front End
category: '[PMU]/Sources'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: output_rate
  label: Least output rate (Hz)
  dtype: real
  default: '50e3'
- id: component
  label: Waveform
  dtype: enum
  default: i
  options: [i, q, envelope]
  option_labels: [I, Q, AM envelope]
- id: carrier_offset
  label: Carrier offset (Hz)
  dtype: real
  default: '0'
  hide: ${'none' if component == 'envelope' else 'all'}
- id: start_time
  label: Start time (ISO 8601)
  dtype: string
  default: ''
  hide: part
- id: rate_tags
  label: Obey other blocks' rx_rate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- {label: in, dtype: complex}

outputs:
- {label: out, dtype: float}

asserts:
- ${sample_rate > 0}
- ${output_rate > 0}
- ${abs(carrier_offset) < sample_rate / 2}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.sdr_front_end(
        ${sample_rate},
        component='${component}',
        output_rate=${output_rate},
        carrier_offset=${carrier_offset if component == 'envelope' else 0},
        start_time=${start_time},
        rate_tags=${rate_tags},
    )
    pmu.watch(self, self.${id})

documentation: |-
  An SDR's complex samples in, the mains waveform out: I, Q, or the envelope of a carrier that the mains modulates.

  It decimates by a whole number, so the output rate may lie a little above the one asked for. An rx_rate tag tells the Clock and the estimator the exact one. rx_time tags pass through with the filter's delay removed. After an overflow the filter starts again, and the gap is flagged in the reports.

file_format: 1
