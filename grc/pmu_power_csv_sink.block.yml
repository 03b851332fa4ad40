id: pmu_power_csv_sink
label: Power CSV Sink
category: '[PMU]/Sinks'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: power.csv
- id: phases
  label: Phases (1 or 3)
  dtype: int
  default: '3'
- id: scale
  label: W for a product of 1
  dtype: real
  default: '1'
- id: line_to_line
  label: Voltages are line to line
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: circuit
  label: Circuit's name
  dtype: string
  default: circuit
  hide: part
- id: bus_structure_sink
  label: Input bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${2 * phases}'}
- {label: frequency, dtype: float, vlen: '${2 * phases}', optional: true}
- {label: rocof, dtype: float, vlen: '${2 * phases}', optional: true}
- {label: status, dtype: int, vlen: '${2 * phases}', optional: true}

asserts:
- ${phases in (1, 3)}
- ${phases == 3 or not line_to_line}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.power_csv_sink(
        ${path}, ${phases}, name=${circuit}, scale=${scale}, line_to_line=${line_to_line}
    )
    pmu.watch(self, self.${id})

documentation: |-
  Writes one row for each report: time, the fundamental's active and reactive power, power factor, apparent power, and the unbalance of voltage and current.

  The channels are the voltages and then the currents: A, B and C of each, or one of each. A scale of 1 yields to the units that the stream states, such as kV and A. Signs follow the channels, and reactive power is positive where the current lags. What harmonics carry is not included.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
