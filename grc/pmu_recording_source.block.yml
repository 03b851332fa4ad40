id: pmu_recording_source
label: Recording Source
category: '[PMU]/Sources'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
- id: ports
  label: Outputs
  dtype: int
  default: '1'
  hide: part
- id: channels
  label: Channel names or numbers
  dtype: string
  default: ''
  hide: ${'none' if channels else 'part'}
- id: scale
  label: Scale factors
  dtype: real_vector
  default: '[1]'
  hide: part
- id: sample_rate
  label: Sample rate (Hz, 0 = the file's)
  dtype: real
  default: '0'
  hide: ${'none' if sample_rate else 'part'}
- id: start_time
  label: Start time (ISO 8601)
  dtype: string
  default: ''
  hide: part
- id: side
  label: COMTRADE values
  dtype: enum
  default: None
  options: [None, "'primary'", "'secondary'"]
  option_labels: [As stored, Primary, Secondary]
  hide: part
- id: options
  label: Further options
  dtype: raw
  default: '{}'
  hide: part
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: base_units
  label: Convert to V and A
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${'none' if base_units else 'part'}

outputs:
- {label: out, dtype: float, multiplicity: '${ports}'}

asserts:
- ${ports >= 1}
- ${sample_rate >= 0}
- ${len(scale) in (1, ports) and all(scale)}
- ${isinstance(options, dict)}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.recording_source(
        ${path},
        ports=${ports},
        channels=${channels},
        scale=${scale},
        sample_rate=${sample_rate} or None,
        start_time=${start_time} or None,
        side=${side},
        repeat=${repeat},
        base_units=${base_units},
        **${options},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Plays a recording, as fast as the flowgraph takes it: WAV, FLAC, COMTRADE, CSV, SigMF, a capture of sampled values, or whatever else "gr_pmu info" reads.

  One output a channel. Choose as many channels as there are outputs, by name or by number from 1, parted by commas; leave the list empty for all of them. "gr_pmu info FILE" lists them.

  The stream states the file's sample rate, time, names and units, behind stock blocks too. With Repeat it plays for ever, and time runs on. Missing samples are NaN.

  One record is in kV where the next is in V. Convert to V and A makes levels and stock blocks right for both.

  Further options is a dictionary of any other keywords of pmu.open_recording, such as {'encoding': 'gbk'} or {'format': 'int16', 'raw_channels': 3}.

file_format: 1
