id: otfsnoma_ofdm_demodulator
label: CP-OFDM Demodulator
category: '[OTFS-NOMA]/Stages'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: otfsnoma.Config()
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ isinstance(config, otfsnoma.Config) }

templates:
  imports: from gnuradio import otfsnoma
  make: otfsnoma.ofdm_demodulator(${config})

documentation: |-
  Removes each OFDM symbol's prefix and takes its unitary FFT. It does not equalise.

  Input:
    Frames of N·(M + guard) samples, or N·M + guard with one prefix per frame.

  Output:
    Time-frequency grids of M·N values; item m + M·n is subcarrier m of OFDM symbol n.

  Parameters:
    Config: the ID of an OTFS-NOMA Config block.

file_format: 1
