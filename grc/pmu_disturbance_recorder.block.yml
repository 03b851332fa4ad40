id: pmu_disturbance_recorder
label: Disturbance Recorder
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
- id: folder
  label: Folder
  dtype: string
  default: records
- id: before
  label: Before the trigger (s)
  dtype: real
  default: '0.5'
- id: after
  label: After the trigger (s)
  dtype: real
  default: '2'
- id: quota
  label: Quota (MB)
  dtype: real
  default: '1000'
  hide: part
- id: on_events
  label: Trigger on events
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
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
- {domain: message, id: trigger, optional: true}

asserts:
- ${nominal_frequency in (50, 60)}
- ${phases in (1, 3)}
- ${channels >= 1}
- ${channels % phases == 0}
- ${declared_voltage >= 0}
- ${0 <= before <= 60}
- ${0.01 <= after <= 600}
- ${quota > 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.disturbance_recorder(
        ${sample_rate},
        ${channels},
        nominal_frequency=${nominal_frequency},
        phases=${phases},
        names=${names},
        units=${units},
        thresholds=pmu.Thresholds(${declared_voltage} or None, **${thresholds}),
        folder=${folder},
        before=${before},
        after=${after},
        quota=${quota},
        on_events=${on_events},
        delay=${delay},
        rate_tags=${rate_tags},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Writes the waveforms round each trigger as COMTRADE. It triggers at the start of each event that an Event Detector would find, and on any message at its trigger port, such as a push button's.

  A trigger within a record lengthens it, by up to 20 s. Beyond the quota, the oldest of its own records are removed. A record is whole or absent, and a slow or full disk holds up no sample.

  With 3 phases the channels are taken in threes. Units is 'V' or 'A', or a list with one for each channel; our sources state them, and the names. Other thresholds is a dictionary of the fields of pmu.Thresholds.

file_format: 1
