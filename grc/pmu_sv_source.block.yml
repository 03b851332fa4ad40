id: pmu_sv_source
label: Sampled Values Source
category: '[PMU]/Sources'
flags: [python]

parameters:
- id: interface
  label: Interface
  dtype: string
  default: 'eth0'
- id: ports
  label: Outputs
  dtype: int
  default: '8'
- id: channels
  label: Channels (empty = all)
  dtype: string
  default: ''
- id: stream
  label: Stream (empty = the only one)
  dtype: string
  default: ''
  hide: part
- id: trust_clock
  label: Trust a local clock
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: simulated
  label: Take simulated frames
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: currents
  label: Currents (None = as usual)
  dtype: raw
  default: 'None'
  hide: part
- id: timeout
  label: Lost after (s)
  dtype: real
  default: '5'
  hide: part
- id: values
  label: Values
  dtype: enum
  default: 'None'
  options: ['None', "'int32+quality'", "'float32+quality'", "'int32'", "'float32'"]
  option_labels: [By their bits, Integers with quality, Floats with quality, Integers, Floats]
  hide: part
- id: sample_rate
  label: Sample rate (0 = its own)
  dtype: real
  default: '0'
  hide: part

outputs:
- {label: out, dtype: float, multiplicity: '${ports}'}

asserts:
- ${ports >= 1}
- ${timeout > 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.sv_source(
        ${interface},
        ports=${ports},
        channels=${channels},
        stream=${stream},
        trust_clock=${trust_clock},
        simulated=${simulated},
        currents=${currents},
        timeout=${timeout},
        values=${values},
        sample_rate=${sample_rate} or None,
    )
    pmu.watch(self, self.${id})

documentation: |-
  IEC 61850-9-2 sampled values from a network interface, in amperes and volts. It only listens, and needs the right to open a raw socket (CAP_NET_RAW).

  The channels of 9-2LE are Ia, Ib, Ic, In, Va, Vb, Vc, Vn. Choose as many as there are outputs, parted by commas. Where there are several streams, give one's svID or APPID.

  The samples carry their time and rate, so no Clock is needed. Reports are unsynchronised unless the unit's clock is a global one, or a local one that you trust.

file_format: 1
