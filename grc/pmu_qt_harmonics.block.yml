id: pmu_qt_harmonics
label: QT GUI Harmonics
category: '[PMU]/Sinks'
flags: [python]

parameters:
- id: channels
  label: Channels
  dtype: int
  default: '1'
- id: harmonics
  label: Harmonics
  dtype: int
  default: '13'
- id: names
  label: Channel names
  dtype: raw
  default: '[]'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
- id: bus_structure_sink
  label: Input bus
  dtype: raw
  default: '[[0, 1, 2, 3]]'
  hide: part

inputs:
- {label: phasor, dtype: complex, vlen: '${channels * harmonics}'}
- {label: frequency, dtype: float, vlen: '${channels * harmonics}', optional: true}
- {label: rocof, dtype: float, vlen: '${channels * harmonics}', optional: true}
- {label: status, dtype: int, vlen: '${channels * harmonics}', optional: true}

asserts:
- ${channels >= 1}
- ${2 <= harmonics <= 50}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.qt_harmonics(${channels}, ${harmonics}, names=${names})
    ${gui_hint() % ('self.%s.widget' % id)}
    pmu.watch(self, self.${id})

documentation: |-
  A bar for each harmonic of a Harmonic Bank, in % of the fundamental, with each channel's THD and flags. Set Channels and Harmonics to the bank's.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
