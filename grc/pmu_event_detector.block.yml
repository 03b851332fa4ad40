id: pmu_event_detector
label: Event Detector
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
  default: '1'
- id: phases
  label: Phases (1 or 3)
  dtype: int
  default: '1'
- id: names
  label: Channel names
  dtype: raw
  default: '[]'
  hide: part
- id: units
  label: Units (V or A)
  dtype: raw
  default: "'V'"
  hide: part
- id: declared_voltage
  label: Declared voltage (0 = own level)
  dtype: real
  default: '0'
- id: thresholds
  label: Other thresholds
  dtype: raw
  default: '{}'
  hide: part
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
- {domain: message, id: events, optional: true}
- {domain: message, id: pdus, optional: true}

asserts:
- ${nominal_frequency in (50, 60)}
- ${phases in (1, 3)}
- ${channels >= 1}
- ${channels % phases == 0}
- ${declared_voltage >= 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.event_detector(
        ${sample_rate},
        ${channels},
        nominal_frequency=${nominal_frequency},
        phases=${phases},
        names=${names},
        units=${units},
        thresholds=pmu.Thresholds(${declared_voltage} or None, **${thresholds}),
        path=${path},
        delay=${delay},
        rate_tags=${rate_tags},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Finds dips, swells and interruptions by the methods of IEC 61000-4-30; and overcurrents, phase jumps, excursions of frequency and ROCOF, and sustained oscillations. It takes the waveforms, not reports.

  Each event goes out as a dictionary message, and as a row of the log, about a second after it has ended.

  With 3 phases the channels are taken in threes. Units is 'V' or 'A', or a list with one for each channel; our sources state them, and the names. Other thresholds is a dictionary of the fields of pmu.Thresholds, such as {'dip': 85, 'overcurrent': 400}.

  The pdus port sends the same as JSON, for stock blocks such as Socket PDU.

file_format: 1
