id: pmu_qt_display
label: QT GUI PMU Display
category: '[PMU]/Sinks'
flags: [python]

parameters:
- id: nominal_frequency
  label: Nominal frequency (Hz)
  dtype: int
  default: '50'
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
- id: units
  label: Units
  dtype: raw
  default: "['V']"
  hide: part
- id: span
  label: Trend (s)
  dtype: real
  default: '30'
- id: gui_hint
  label: GUI hint
  dtype: gui_hint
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
- ${channels >= 1}
- ${len(names) in (0, channels)}
- ${len(units) in (1, channels)}
- ${0 < span <= 3600}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.qt_display(
        ${channels},
        nominal_frequency=${nominal_frequency},
        names=${names},
        units=${units},
        span=${span},
    )
    ${gui_hint() % ('self.%s.widget' % id)}
    pmu.watch(self, self.${id})
  callbacks:
  - set_span(${span})

documentation: |-
  A phasor diagram, trends of frequency and ROCOF, readouts and status. The flowgraph's Generate Options must be QT GUI.

  Channel names is a list such as ['VA', 'VB', 'VC']. Units holds one text, or one a channel. Our sources state both. When reports stop, the readouts are cleared rather than left standing.

  Behind our blocks, wire only the phasor: its tags carry the whole report.

file_format: 1
