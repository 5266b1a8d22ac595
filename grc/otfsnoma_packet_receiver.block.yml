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
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  options: ['1', '2', '3', '4']
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: equaliser
  label: Equaliser
  dtype: enum
  default: mmse
  options: [mmse, fallback, detector]
  option_labels: [MMSE, 'MMSE, then a detector in format 1', Detector]
  option_attributes:
    setting: [mmse, mmse, detector]
  hide: ${ 'part' if ':' in detector else 'none' }
- id: detector
  label: Detector
  dtype: string
  default: rz
  options: [rz, rz-paper, rz-naive, mmse-sic, mmse-sic-matched, ep]
  hide: >-
    ${ 'none' if equaliser == 'detector' or ':' in detector else
    'part' if equaliser == 'fallback' or detector != 'rz' else 'all' }
- id: max_rounds
  label: Most Rounds
  category: Advanced
  dtype: int
  default: '4'
  hide: part
- id: max_steps
  label: Most Steps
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
  multiplicity: ${ antennas }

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
- ${ 1 <= antennas <= 4 }
- ${ detector in otfsnoma.DETECTORS or ':' in detector }
- ${ 1 <= max_rounds <= 1000 }
- ${ 1 <= max_steps <= 10000 }
- ${ 1 <= threads <= 256 }

templates:
  imports: from gnuradio import otfsnoma
  make: |-
    otfsnoma.packet_receiver(
        ${symbol_rate}, ${user}, ${detector}, antennas=${antennas}, equaliser='${equaliser.setting}',
        threads=${threads}, max_rounds=${max_rounds}, max_steps=${max_steps})
  callbacks:
  - set_detector(${detector})

documentation: |-
  The whole receiver of the packet link, for one user. It finds the frames and estimates timing, frequency offset, noise and channel from the samples alone. When nothing decodes, it logs why.

  Input:
    Each antenna's raw IQ at twice the symbol rate, at any scale.

  Output:
    packets: a PDU for each packet whose CRC holds or that repair packets restore, with 'user', 'frame', 'position', 'snr_db' and 'frequency_offset'.
    frames: a PDU for each frame, with the same keys, 'crc_ok' (absent if this user was idle), 'antenna_snr_db', and the delay-Doppler power map of 'shape' as data.
    symbols: a frame's equalised symbols, up to 20 times a second, for a Constellation Sink of type Complex Message.
    statistics: a dictionary of counts after each second of signal, when frames cease and at the end, with a 'diagnosis' if something is wrong.
    reports: channel feedback for a Packet Transmitter that adapts. They are PDUs of bytes, which a UDP Socket PDU can carry.

  Parameters:
    Symbol Rate: the transmitter's.
    User: from 1, the strongest.
    Antennas: how many there are. Their samples must come from one clock.
    Equaliser: MMSE is the turbo receiver of format 2. In format 1, frames on which it fails go on to a detector, which is rz unless you choose another. With Detector, that one equalises every frame.
    Detector: rz is the paper's reliability-zone detector run to convergence, and ep the most accurate. For your own, type module:function or file.py:function. It may change while running.
    Most Rounds, Most Steps: they bound the work per frame, however low the SNR. In the turbo receiver a round is up to four passes and a step one LDPC iteration. In a detector they are the paper's K and U.
    Threads: how many frames to decode at once.

file_format: 1
