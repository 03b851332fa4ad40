id: pmu_sogi_qsg
label: SOGI-QSG Filter
category: '[PMU]/Filters'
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
- id: settling_time
  label: Settling time (s)
  dtype: real
  default: '0.02'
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
- ${nominal_frequency in (50, 60)}
- ${8 * nominal_frequency <= sample_rate <= 1e6 or not "the sample rate must be from 8 a cycle to 1 MHz; behind an SDR Front End, give its output rate"}
- ${settling_time > 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.sogi_qsg(
        ${sample_rate},
        nominal_frequency=${nominal_frequency},
        settling_time=${settling_time},
        rate_tags=${rate_tags},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Real in, α + jβ out: the quadrature signal generator of a second-order generalised integrator, centred on the nominal frequency.

  An IpDFT block with a complex input learns this filter from a stream tag, and removes its gain, phase and delay. After a NaN the output is NaN until the filter has settled again.

file_format: 1
