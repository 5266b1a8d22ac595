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
  option_labels: [From the file, Raw cf32, Raw ci16, Raw ci8, Raw cu8]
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
- id: tuning
  label: Link Is At
  dtype: enum
  default: auto
  options: [auto, frequency, offset]
  option_labels: [Centre or annotation, A frequency, An offset]
  hide: part
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: 915e6
  hide: ${ 'none' if tuning == 'frequency' else 'all' }
- id: offset
  label: Offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if tuning == 'offset' else 'all' }

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ len(path) > 0 }
- ${ symbol_rate > 0 }
- ${ datatype == 'sigmf' or 1.25 * symbol_rate <= sample_rate <= 200 * symbol_rate }
- ${ tuning != 'frequency' or frequency > 0 }
- ${ tuning != 'offset' or datatype == 'sigmf' or 2 * abs(offset) + symbol_rate <= sample_rate }

templates:
  imports: from gnuradio import otfsnoma
  make: |-
    otfsnoma.recording_source(
        ${path}, ${symbol_rate},
        % if datatype != 'sigmf':
        datatype='${datatype}', sample_rate=${sample_rate},
        % endif
        % if tuning == 'frequency':
        frequency=${frequency},
        % elif tuning == 'offset':
        offset=${offset},
        % endif
        repeat=${repeat})

documentation: |-
  Plays a recording of any size, format and sample rate to a Packet Receiver. If the format, a rate or the centre seems to be wrong, it says so in the console.

  Input:
    None.

  Output:
    The samples at twice the symbol rate, as fast as they are taken. Add a Throttle to play in real time.

  Parameters:
    File: a SigMF recording or archive, an IQ WAV file, what a File Meta Sink wrote, or a raw IQ file or pipe.
    Symbol Rate: the transmitter's.
    Format, Sample Rate: the file states both, unless it is raw and not named by gqrx.
    Repeat: start again at the end.
    Link Is At: where the link lies in a wide recording. Frequency is its carrier, and needs a file that states its own. Offset is counted up from the recording's centre.

file_format: 1
