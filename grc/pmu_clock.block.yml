id: pmu_clock
label: Clock
category: '[PMU]/Sources'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: nominal_frequency
  label: Nominal frequency (Hz)
  dtype: int
  default: '50'
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: pps
  label: Pulse-per-second input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: pps_edge
  label: Pulse's edge
  dtype: enum
  default: auto
  options: [auto, rising, falling]
  option_labels: [Automatic, Rising, Falling]
  hide: ${'part' if pps else 'all'}
- id: pps_delay
  label: Pulse's delay (s)
  dtype: real
  default: '0'
  hide: ${'part' if pps else 'all'}
- id: watch_waveform
  label: Watch for lost samples
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${'part' if pps else 'all'}
- id: start_time
  label: Start time (ISO 8601)
  dtype: string
  default: ''
  hide: part
- id: source_error
  label: Source's time error (s, 0 = unknown)
  dtype: real
  default: '0'
  hide: part
- id: rate_tags
  label: Obey other blocks' rx_rate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: timeout
  label: Device lost after (s, 0 = a device's 5)
  dtype: real
  default: '0'
  hide: part
- id: trust_clock
  label: Vouch for the system clock
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: sdr
  label: ID of the SDR Source to check
  dtype: string
  default: ''
  hide: part

inputs:
- {label: in, dtype: float, multiplicity: '${channels}'}
- {label: pps, dtype: float, hide: '${not pps}'}

outputs:
- {label: out, dtype: float, multiplicity: '${channels}'}

asserts:
- ${nominal_frequency in (50, 60)}
- ${sample_rate > 0}
- ${channels >= 1}
- ${abs(pps_delay) < 0.5}
- ${source_error >= 0}

templates:
  imports: from gnuradio import pmu
  make: |-
    pmu.clock(
        ${sample_rate},
        ${channels},
        nominal_frequency=${nominal_frequency},
        pps=${pps},
        pps_edge='${pps_edge}',
        pps_delay=${pps_delay},
        watch_waveform=${watch_waveform},
        start_time=${start_time},
        source_error=${source_error} or None,
        rate_tags=${rate_tags},
        timeout=${timeout} or None,
        trust_clock=${trust_clock},
        sdr=${sdr} and (lambda: getattr(self, ${sdr})) or None,
    )
    pmu.watch(self, self.${id})
  callbacks:
  - set_pps_delay(${pps_delay})

documentation: |-
  Gives a live source's samples their time. Put it between the source and the estimator.

  The time comes from Start time if that is given, else from the source's rx_time tags if they hold a date, else from the system clock. Reports are then marked unsynchronised, unless Source's time error vouches for the tags, as for a GPS-disciplined SDR. Give that SDR Source's ID too: its lock sensors and its time of each pulse are then checked.

  A GPS pulse-per-second on the pps input refines that time to a fraction of a sample and measures the true sample rate. The system clock names the pulse's second, so reports are unsynchronised until the kernel says that it is synchronised, or you vouch for it. When pulses stop, the clock holds over with a growing error bound.

  Watch for lost samples takes a jump in the waveform for a loss, and marks reports unsynchronised until the next pulse settles it.

  A sound card or an SDR that ends or falls silent ends the program with status 75. With Device lost after, so does any other source that falls silent.

file_format: 1
