id: otfsnoma_error_rate_meter
label: Error Rate Meter
category: '[OTFS-NOMA]'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: otfsnoma.Config()
  hide: part
- id: user
  label: User
  dtype: int
  default: '1'
  options: ['1', '2', '3', '4']
- id: label
  label: Print As
  dtype: string
  default: Error rates
  hide: ${ 'none' if label else 'part' }
- id: window
  label: Window (frames)
  dtype: raw
  default: None
  hide: ${ 'part' if window is None else 'none' }
- id: max_bits
  label: Most Bits
  category: Advanced
  dtype: raw
  default: None
  hide: part

inputs:
- label: sent
  domain: stream
  dtype: byte
- label: received
  domain: stream
  dtype: byte

outputs:
- label: ber
  domain: stream
  dtype: float
  optional: true
- label: ser
  domain: stream
  dtype: float
  optional: true

asserts:
- ${ isinstance(config, otfsnoma.Config) }
- ${ 1 <= user <= config.users }
- ${ window is None or window in range(1, 100001) }
- ${ max_bits is None or max_bits == int(max_bits) >= 0 }

templates:
  imports: from gnuradio import otfsnoma
  make: otfsnoma.error_rate_meter(${config}, ${user}, window=${window}, max_bits=${max_bits}, label=${label})

documentation: |-
  Counts one user's bit and symbol errors.

  Input:
    sent: the bits that went into the Symbol Mapper.
    received: the receiver's bits.

  Output:
    ber, ser (optional): the bit and the symbol error rate, one value per frame. To use ser, connect ber too.

  Parameters:
    Config: the ID of an OTFS-NOMA Config block.
    User: whose QAM groups the bits into symbols.
    Print As: the name of a summary that is printed when the flowgraph stops. Leave it empty for none.
    Window: the outputs cover this many frames. None means all so far.
    Most Bits: count only this many, to leave out the padding after a payload.

file_format: 1
