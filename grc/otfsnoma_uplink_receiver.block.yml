id: otfsnoma_uplink_receiver
label: Uplink Receiver
category: '[OTFS-NOMA]/Packet Link'
flags: [python]

parameters:
- id: symbol_rate
  label: Symbol Rate (Hz)
  dtype: real
  default: 2e6
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  options: ['1', '2', '3', '4']
  hide: ${ 'part' if antennas == 1 else 'none' }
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
- {id: packets1, domain: message, optional: true}
- {id: packets2, domain: message, optional: true}
- {id: packets3, domain: message, optional: true}
- {id: packets4, domain: message, optional: true}
- {id: frames, domain: message, optional: true}
- {id: symbols, domain: message, optional: true}
- {id: statistics, domain: message, optional: true}

asserts:
- ${ symbol_rate > 0 }
- ${ 1 <= antennas <= 4 }
- ${ 1 <= max_rounds <= 1000 }
- ${ 1 <= max_steps <= 10000 }
- ${ 1 <= threads <= 256 }

templates:
  imports: from gnuradio import otfsnoma
  make: |-
    otfsnoma.uplink_receiver(
        ${symbol_rate}, ${antennas}, threads=${threads}, max_rounds=${max_rounds}, max_steps=${max_steps})

documentation: |-
  Separates up to four terminals that send at the same time, by SIC: it decodes what it can, subtracts it, and searches what is left. The terminals need not be synchronised. Each is a Packet Transmitter with its own Terminal number.

  Input:
    Each antenna's raw IQ at twice the symbol rate, at any scale.

  Output:
    packets1 to packets4: each terminal's packets, as PDUs.
    frames, symbols: as the Packet Receiver's, for all terminals, with the key 'terminal'. A Link Monitor shows one of them.
    statistics: the totals, and each terminal's counts under 'terminal1' to 'terminal4'.

  Parameters:
    Symbol Rate: the terminals'.
    Antennas: how many there are, on one clock. With two, terminals of equal power can be separated.
    Most Rounds, Most Steps: they bound the work per frame. A round is up to four passes of the turbo receiver, and a step one LDPC iteration.
    Threads: how many it may use.

file_format: 1
