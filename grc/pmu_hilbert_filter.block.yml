id: pmu_hilbert_filter
label: Hilbert Filter
category: '[PMU]/Filters'
flags: [python]

parameters:
- id: design
  label: Design
  dtype: enum
  default: accurate
  options: [accurate, fast]
  option_labels: [Accurate, Fast]
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: rate_tags
  label: Obey other blocks' rx_rate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- {label: in, dtype: float}

outputs:
- {label: out, dtype: complex}

asserts:
- ${400 <= sample_rate <= 1e6}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.hilbert_filter(${sample_rate}, design='${design}', rate_tags=${rate_tags})
    pmu.watch(self, self.${id})

documentation: |-
  Real in, analytic signal out: a pair of IIR all-pass filters, designed for the sample rate (Frigo, Derviškadić and Paolone). Accurate rejects negative frequencies best; Fast has a third of its delay.

  An IpDFT block with a complex input learns this filter from a stream tag, and removes its gain, phase and delay. After a NaN the output is NaN until the filter has settled again.

file_format: 1
