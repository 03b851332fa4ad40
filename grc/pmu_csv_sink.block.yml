id: pmu_csv_sink
label: Report CSV Sink
category: '[PMU]/Sinks'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: reports.csv
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: harmonics
  label: Harmonics (0 = no bank)
  dtype: int
  default: '0'
  hide: ${'none' if harmonics else 'part'}
- id: names
  label: Channel names
  dtype: raw
  default: '[]'
  hide: part
- id: start_time
  label: First sample's time (ISO 8601)
  dtype: string
  default: ''
  hide: part
- id: flush
  label: Write at once
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: uncertainty
  label: Uncertainty inputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: rotate
  label: New file every (such as 1h)
  dtype: string
  default: ''
  hide: ${'none' if rotate else 'part'}
- id: every
  label: A row every (such as 10min)
  dtype: string
  default: ''
  hide: ${'none' if every else 'part'}
- id: bus_structure_sink
  label: Input bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${channels * max(harmonics, 1)}'}
- {label: frequency, dtype: float, vlen: '${channels * max(harmonics, 1)}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels * max(harmonics, 1)}', optional: true}
- {label: status, dtype: int, vlen: '${channels * max(harmonics, 1)}', optional: true}
- {label: phasor bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}
- {label: frequency bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}
- {label: rocof bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}

asserts:
- ${channels >= 1}
- ${0 <= harmonics <= 50}
- ${len(names) in (0, channels)}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.csv_sink(
        ${path},
        ${channels},
        names=${names},
        start_time=${start_time},
        harmonics=${harmonics},
        flush=${flush},
        extras=pmu.UNCERTAINTIES if ${uncertainty} else (),
        rotate=${rotate},
        every=${every},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Writes one row for each report and channel: time (UTC), elapsed_s, channel, magnitude (RMS), angle_deg, frequency_hz, rocof_hz_per_s, valid, status.

  After a Harmonic Bank, set Harmonics to the bank's: each harmonic then has a row, with the further columns harmonic and thd_percent.

  A file that ends in .parquet is written in that format. A row every, such as 10min, gives the mean, the lowest and the highest of each such interval.

  A Joint Estimator's three bounds get a column each, if it gives them. Uncertainty inputs insists on them, and adds their ports.

  Channel names is a list such as ['VA', 'VB', 'VC'], and overrules the stream's. elapsed_s counts from the first sample's time if that is given, and otherwise from the first report. A stream with no clock has an empty time column and counts from its first sample.

  The file is replaced when the first report arrives, not before. Write at once makes it a log: each row goes to the system as it comes, an existing file is put aside under a dated name, and a full disk stops nothing. New file every, such as 10min, 1h or 1d, also starts a new log on those boundaries of UTC.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
