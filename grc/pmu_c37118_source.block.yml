id: pmu_c37118_source
label: C37.118 Source
category: '[PMU]/Sources'
flags: [python]

parameters:
- id: address
  label: Host:port
  dtype: string
  default: '127.0.0.1:4712'
- id: id_code
  label: ID code
  dtype: int
  default: '1'
- id: channels
  label: Channels
  dtype: int
  default: '1'
- id: names
  label: Phasor names (empty = the first)
  dtype: raw
  default: '[]'
  hide: part
- id: transport
  label: Transport
  dtype: enum
  default: tcp
  options: [tcp, udp, unasked]
  option_labels: [TCP, UDP, UDP sent unasked]
  hide: part
- id: udp_data
  label: Data to this UDP port (0 = no)
  dtype: int
  default: '0'
  hide: part
- id: cfg3
  label: Ask for CFG-3
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: timeout
  label: Time-out (s)
  dtype: real
  default: '5'
  hide: part
- id: bus_structure_source
  label: Output bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part

outputs:
- {label: phasor, dtype: complex, vlen: '${channels}', optional: true}
- {label: frequency, dtype: float, vlen: '${channels}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels}', optional: true}
- {label: status, dtype: int, vlen: '${channels}', optional: true}

asserts:
- ${channels >= 1}
- ${len(names) in (0, channels)}
- ${timeout > 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.c37118_source(
        ${address},
        ${channels},
        id_code=${id_code},
        names=${names},
        transport='${transport}',
        udp_data=${udp_data},
        cfg3=${cfg3},
        timeout=${timeout},
    )
    pmu.terminate_outputs(self, self.${id})
    pmu.watch(self, self.${id})

documentation: |-
  Another PMU's or a concentrator's stream (2005 or 2011), on the same four ports as an estimator's.

  It follows a change of configuration by the phasors' names, and connects again when the stream is lost. "gr_pmu listen HOST:PORT" prints the names.

file_format: 1
