id: otfsnoma_recording_source
label: Recording Source
category: '[OTFS-NOMA]/Packet Link'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: link.sigmf-meta
- id: symbol_rate
  label: Symbol Rate (Hz)
  dtype: real
  default: 2e6
- id: datatype
  label: Format
  dtype: enum
  default: sigmf
  options: [sigmf, cf32, ci16, ci8, cu8]
  option_labels: [SigMF, Raw cf32, Raw ci16, Raw ci8, Raw cu8]
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: 4e6
  hide: ${ 'all' if datatype == 'sigmf' else 'none' }
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ len(path) > 0 }
- ${ symbol_rate > 0 }
- ${ datatype == 'sigmf' or 1.25 * symbol_rate <= sample_rate <= 200 * symbol_rate }

templates:
  imports: from gnuradio import otfsnoma
  make: |-
    otfsnoma.recording_source(
        ${path}, ${symbol_rate},
        % if datatype != 'sigmf':
        datatype='${datatype}', sample_rate=${sample_rate},
        % endif
        repeat=${repeat})

documentation: |-
  Plays a recording of any size, format and sample rate to a Packet Receiver.

  Input:
    None.

  Output:
    The samples at twice the symbol rate, as fast as they are taken. Add a Throttle to play in real time.

  Parameters:
    File: either file of a SigMF pair, a SigMF archive, or a raw IQ file.
    Symbol Rate: the transmitter's.
    Format, Sample Rate: SigMF metadata states both. For a raw file, give them.
    Repeat: start again at the end.

file_format: 1
