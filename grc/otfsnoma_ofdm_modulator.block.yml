id: otfsnoma_ofdm_modulator
label: CP-OFDM Modulator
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
  make: otfsnoma.ofdm_modulator(${config})

documentation: |-
  A unitary inverse FFT and a cyclic prefix for each OFDM symbol.

  Input:
    Time-frequency grids of M·N values; item m + M·n is subcarrier m of OFDM symbol n.

  Output:
    Frames of N·(M + guard) samples, or N·M + guard with one prefix per frame.

  Parameters:
    Config: the ID of an OTFS-NOMA Config block.

file_format: 1
