id: otfsnoma_packet_receiver
label: Packet Receiver
category: '[OTFS-NOMA]/Packet Link'
flags: [python]

parameters:
- id: symbol_rate
  label: Symbol Rate (Hz)
  dtype: real
  default: 2e6
- id: user
  label: User
  dtype: int
  default: '1'
  options: ['1', '2', '3', '4']
- id: detector
  label: Detector
  dtype: string
  default: rz
  options: [rz, rz-paper, rz-naive, mmse-sic, mmse-sic-matched, ep]
- id: max_rounds
  label: Most Rounds (K)
  category: Advanced
  dtype: int
  default: '4'
  hide: part
- id: max_steps
  label: Most LSQR Steps (U)
  category: Advanced
  dtype: int
  default: '15'
  hide: part
- id: threads
  label: Threads
  category: Advanced
  dtype: int
  default: '2'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- id: packets
  domain: message
  optional: true
- id: frames
  domain: message
  optional: true
- id: symbols
  domain: message
  optional: true
- id: statistics
  domain: message
  optional: true
- id: reports
  domain: message
  optional: true

asserts:
- ${ symbol_rate > 0 }
- ${ 1 <= user <= 4 }
- ${ detector in otfsnoma.DETECTORS }
- ${ 1 <= max_rounds <= 1000 }
- ${ 1 <= max_steps <= 10000 }
- ${ 1 <= threads <= 256 }

templates:
  imports: from gnuradio import otfsnoma
  make: |-
    otfsnoma.packet_receiver(
        ${symbol_rate}, ${user}, ${detector}, threads=${threads}, max_rounds=${max_rounds}, max_steps=${max_steps})
  callbacks:
  - set_detector(${detector})

documentation: |-
  The whole receiver of the packet link, for one user. It finds the frames and estimates timing, frequency offset, noise and channel from the samples alone. When nothing decodes, it logs why.

  Input:
    Raw IQ at twice the symbol rate, at any scale.

  Output:
    packets: a PDU for each packet whose CRC holds, with 'user', 'frame', 'position', 'snr_db' and 'frequency_offset'.
    frames: a PDU for each frame, with the same keys, 'crc_ok' (absent if this user was idle), and the delay-Doppler power map of 'shape' as data.
    symbols: a frame's equalised symbols, up to 20 times a second, for a Constellation Sink of type Complex Message.
    statistics: a dictionary of counts after each second of signal and at the end, with a 'diagnosis' if nothing decodes.
    reports: how well it hears, for a Packet Transmitter that adapts. They are PDUs of bytes, which a UDP Socket PDU can carry.

  Parameters:
    Symbol Rate: the transmitter's.
    User: from 1, the strongest.
    Detector: rz is the paper's reliability-zone detector run to convergence, and ep the most accurate. It may change while running.
    Most Rounds, Most LSQR Steps: the paper's K and U. They bound the work per frame, however low the SNR.
    Threads: how many frames to decode at once.

file_format: 1
