id: otfsnoma_radio_impairments
label: Radio Impairments
category: '[OTFS-NOMA]/Packet Link'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: 4e6
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '-3'
- id: frequency_offset
  label: Frequency Offset (Hz)
  dtype: real
  default: 10e3
- id: clock_offset_ppm
  label: Clock Offset (ppm)
  dtype: real
  default: '10'
- id: dc_offset
  label: DC Offset
  category: Advanced
  dtype: complex
  default: '0'
  hide: ${ 'none' if dc_offset else 'part' }
- id: iq_imbalance_db
  label: IQ Image (dB)
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if iq_imbalance_db is None else 'none' }
- id: adc_bits
  label: Converter (bits)
  dtype: raw
  default: '12'

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ sample_rate > 0 }
- ${ abs(gain_db) <= 200 }
- ${ abs(frequency_offset) <= sample_rate / 2 }
- ${ abs(clock_offset_ppm) <= 10000 }
- ${ iq_imbalance_db is None or -200 <= iq_imbalance_db <= 0 }
- ${ adc_bits is None or adc_bits in range(2, 25) }

templates:
  imports: from gnuradio import otfsnoma
  make: |-
    otfsnoma.radio_impairments(
        ${sample_rate}, gain_db=${gain_db}, frequency_offset=${frequency_offset},
        clock_offset_ppm=${clock_offset_ppm}, dc_offset=${dc_offset}, iq_imbalance_db=${iq_imbalance_db},
        adc_bits=${adc_bits})

documentation: |-
  What a pair of real radios does to a signal, apart from the channel and its noise.

  Input:
    Any stream of samples.

  Output:
    The samples as the receiving radio would give them. With a clock offset there are slightly more or fewer.

  Parameters:
    Sample Rate: of the input.
    Gain: before the converter, whose full scale is ±1. The Packet Transmitter's level is 12 dB below that.
    Frequency Offset: between the two carriers.
    Clock Offset: by how much the receiver's sample clock is fast.
    DC Offset: a complex constant, relative to full scale.
    IQ Image: the level of the mirror image that IQ imbalance causes, such as -35, or None.
    Converter: its resolution; it also clips. None is an ideal one.

file_format: 1
