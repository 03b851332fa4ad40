id: pmu_influx_sink
label: InfluxDB Sink
category: '[PMU]/Sinks'
flags: [python]

parameters:
- id: url
  label: Address
  dtype: string
  default: 'http://127.0.0.1:8086/pmu'
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: names
  label: Channel names
  dtype: raw
  default: '[]'
  hide: part
- id: station
  label: Station
  dtype: string
  default: 'gr-pmu'
  hide: part
- id: queue
  label: Queue (lines)
  dtype: int
  default: '200000'
  hide: part
- id: uncertainty
  label: Uncertainty inputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: bus_structure_sink
  label: Input bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${channels}'}
- {label: frequency, dtype: float, vlen: '${channels}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels}', optional: true}
- {label: status, dtype: int, vlen: '${channels}', optional: true}
- {label: phasor bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}
- {label: frequency bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}
- {label: rocof bound, dtype: float, vlen: '${channels}', optional: true,
   hide: '${not uncertainty}'}

asserts:
- ${channels >= 1}
- ${len(names) in (0, channels)}
- ${queue >= 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.influx_sink(
        ${url},
        ${channels},
        names=${names},
        station=${station},
        queue=${queue},
        extras=pmu.UNCERTAINTIES if ${uncertainty} else (),
    )
    pmu.watch(self, self.${id})

documentation: |-
  Stores one point for each report and channel in InfluxDB, or in another database that takes its line protocol.

  The address is http://HOST:PORT/DATABASE for version 1, or http://HOST:PORT/api/v2/write?org=ORG&bucket=BUCKET. A token is read from the environment variable INFLUX_TOKEN, so that it is never saved with the flowgraph.

  While the database is away, lines wait in the queue and the flowgraph goes on. When the queue is full its oldest lines are dropped.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
