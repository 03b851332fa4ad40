id: pmu_fault_finder
label: Fault Finder
category: '[PMU]/Events'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: 'samp_rate'
- id: nominal_frequency
  label: Nominal frequency (Hz)
  dtype: int
  default: '50'
- id: channels
  label: Channels
  dtype: int
  default: '6'
- id: phases
  label: Phases (1 or 3)
  dtype: int
  default: '3'
- id: names
  label: Channel names
  dtype: raw
  default: '[]'
  hide: part
- id: units
  label: Units (V or A)
  dtype: raw
  default: "list('VVVAAA')"
- id: path
  label: Log
  dtype: file_save
  default: ''
- id: delay
  label: Delay of blocks before it (s)
  dtype: real
  default: '0'
  hide: ${'none' if delay else 'part'}
- id: rate_tags
  label: Obey other blocks' rx_rate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- {label: in, dtype: float, multiplicity: '${channels}'}

outputs:
- {domain: message, id: faults, optional: true}
- {domain: message, id: pdus, optional: true}

asserts:
- ${nominal_frequency in (50, 60)}
- ${phases in (1, 3)}
- ${channels >= 1}
- ${channels % phases == 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.fault_finder(
        ${sample_rate},
        ${channels},
        nominal_frequency=${nominal_frequency},
        phases=${phases},
        names=${names},
        units=${units},
        path=${path},
        delay=${delay},
        rate_tags=${rate_tags},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Tells what each disturbance was: a fault, an inrush or something else; its phases and earth, its current, its lowest voltage, and whether it was cleared, tripped or reclosed. It takes the waveforms, not reports.

  Each goes out as a dictionary message, whose text is one line in words, and as a row of the log. That happens once ten seconds have been calm, so that a reclosing is seen, or when the samples end.

  With 3 phases the channels are taken in threes. Units is 'V' or 'A', or a list with one for each channel; our sources state them, and the names.

  The pdus port sends the same as JSON, for stock blocks such as Socket PDU.

file_format: 1
