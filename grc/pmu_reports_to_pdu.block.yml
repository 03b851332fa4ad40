id: pmu_reports_to_pdu
label: Reports to PDU
category: '[PMU]/Sinks'
flags: [python]

parameters:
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

inputs:
- {label: phasor, dtype: complex, vlen: '${channels}'}
- {label: frequency, dtype: float, vlen: '${channels}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels}', optional: true}
- {label: status, dtype: int, vlen: '${channels}', optional: true}

outputs:
- {domain: message, id: pdus, optional: true}

asserts:
- ${channels >= 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.reports_to_pdu(${channels}, names=${names})
    pmu.watch(self, self.${id})

documentation: |-
  Sends each instant's reports as a PDU that holds one line of JSON, for Socket PDU, the ZeroMQ message sinks and other stock message blocks. It has "version", "time" and "channels": a list, with the CSV's column names as keys. What could not be measured is null.

  Behind a Harmonic Bank, Channels is its channels times its harmonics.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
