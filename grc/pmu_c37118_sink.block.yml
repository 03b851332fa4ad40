id: pmu_c37118_sink
label: C37.118.2 Sink
category: '[PMU]/Sinks'
flags: [python]

parameters:
- id: tcp
  label: TCP ([host:]port)
  dtype: string
  default: '4712'
- id: udp
  label: UDP ([host:]port)
  dtype: string
  default: ''
  hide: ${'none' if udp else 'part'}
- id: send_to
  label: Unsolicited UDP to
  dtype: raw
  default: '[]'
  hide: ${'none' if send_to else 'part'}
- id: id_code
  label: ID code
  dtype: int
  default: '1'
- id: station
  label: Station
  dtype: string
  default: gr-pmu
- id: nominal_frequency
  label: Nominal frequency (Hz)
  dtype: int
  default: '50'
- id: reporting_rate
  label: Reports a second (0 = one a cycle)
  dtype: int
  default: '0'
  hide: ${'none' if reporting_rate else 'part'}
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: max_clients
  label: Most clients
  dtype: int
  default: '64'
  hide: part
- id: names
  label: Channel names
  category: Frames
  dtype: raw
  default: '[]'
  hide: part
- id: units
  label: Units
  category: Frames
  dtype: raw
  default: "['V']"
  hide: part
- id: phases
  label: Phases
  category: Frames
  dtype: raw
  default: '[]'
  hide: part
- id: number_format
  label: Number format
  category: Frames
  dtype: enum
  default: float
  options: [float, integer]
  option_labels: [Float, Integer]
  hide: part
- id: max_magnitude
  label: Largest magnitudes (RMS)
  category: Frames
  dtype: real_vector
  default: '[400]'
  hide: ${'part' if number_format == 'integer' else 'all'}
- id: notation
  label: Notation
  category: Frames
  dtype: enum
  default: polar
  options: [polar, rectangular]
  option_labels: [Polar, Rectangular]
  hide: part
- id: performance_class
  label: Class
  category: CFG-3
  dtype: enum
  default: M
  options: [P, M]
  hide: part
- id: window
  label: Window (s)
  category: CFG-3
  dtype: real
  default: '0.06'
  hide: part
- id: group_delay
  label: Group delay (s)
  category: CFG-3
  dtype: real
  default: '0.03'
  hide: part
- id: location
  label: Latitude, longitude, elevation (m)
  category: CFG-3
  dtype: raw
  default: '[]'
  hide: part
- id: sequences
  label: Add sequences
  dtype: enum
  default: none
  options: [none, positive, all]
  option_labels: ['No', Positive, 'Positive, negative and zero']
  option_attributes:
    signs: ['""', '"+"', '"+-0"']
  hide: part
- id: udp_data
  label: Data to this UDP port of a TCP client (0 = no)
  dtype: int
  default: '0'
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

asserts:
- ${nominal_frequency in (50, 60)}
- ${1 <= (reporting_rate or nominal_frequency) <= 32767}
- ${1 <= channels <= 200}
- ${1 <= id_code <= 65534}
- ${max_clients >= 1}
- ${len(names) in (0, channels)}
- ${len(units) in (1, channels)}
- ${len(phases) in (0, 1, channels)}
- ${len(location) in (0, 3)}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.c37118_sink(
        ${channels},
        nominal_frequency=${nominal_frequency},
        reporting_rate=(${reporting_rate}) or (${nominal_frequency}),
        tcp=${tcp},
        udp=${udp},
        send_to=${send_to},
        max_clients=${max_clients},
        id_code=${id_code},
        station=${station},
        names=${names},
        units=${units},
        phases=${phases},
        number_format='${number_format}',
        notation='${notation}',
        max_magnitude=${max_magnitude},
        performance_class='${performance_class}',
        window=${window},
        group_delay=${group_delay},
        location=${location},
        sequences=${sequences.signs},
        udp_data=${udp_data},
    )
    pmu.watch(self, self.${id})

documentation: |-
  Serves the reports to phasor data concentrators as one IEEE C37.118.2-2011 PMU: header, CFG-1, CFG-2, CFG-3 and data frames.

  TCP and UDP are where it takes commands; leave one empty to turn it off. A port alone listens on loopback. Give a host, as in 0.0.0.0:4712, to serve other machines. Unsolicited UDP is a list such as ['192.0.2.7:4713'].

  Units ('V' or 'A'), Phases ('A', 'B', 'C', '+', '-', '0') and Largest magnitudes are lists of one value, or of one a channel. The stream's nominal frequency, reporting rate, window and group delay overrule those set here. It also gives the names and units, where they are left as they are; kV and kA are served as V and A.

  Add sequences takes the channels in threes, and serves their symmetrical components after them.

  STAT and time quality follow the reports' status and the Clock block's error bound. A client that does not read loses its own frames, and holds nobody up.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
