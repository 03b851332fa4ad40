id: pmu_sdr_source
label: SDR Source
category: '[PMU]/Sources'
flags: [python]

parameters:
- id: driver
  label: SoapySDR driver
  dtype: string
  default: 'uhd'
- id: arguments
  label: Device arguments
  dtype: string
  default: ''
  hide: part
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: 'samp_rate'
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: centre_frequency
  label: Centre frequency (Hz)
  dtype: real
  default: '0'
- id: gain
  label: Gain (dB, None = the device's)
  dtype: raw
  default: 'None'
  hide: part
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: part
- id: clock_source
  label: Clock source
  dtype: string
  default: ''
  hide: part
- id: time_source
  label: Time source
  dtype: string
  default: ''
  hide: part

outputs:
- {label: out, dtype: complex, multiplicity: '${channels}'}

asserts:
- ${sample_rate > 0}
- ${channels >= 1}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.sdr_source(
        'driver=' + ${driver} + ',' + ${arguments},
        ${sample_rate},
        ${channels},
        centre_frequency=${centre_frequency},
        gain=${gain},
        antenna=${antenna},
        clock_source=${clock_source},
        time_source=${time_source},
    )
  callbacks:
  - set_frequency(0, ${centre_frequency})

documentation: |-
  GNU Radio's Soapy source, set up for measuring: small buffers, and automatic gain, DC removal and IQ balance off. A gain, antenna or source that the device lacks is refused, with those that it has.

  Clock source and Time source are such as gpsdo or external. With a time source, the device's time is set on its next pulse to the system clock's second. What is left empty stays as the device has it.

file_format: 1
