id: otfsnoma_superposition
label: NOMA Superposition
category: '[OTFS-NOMA]'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: otfsnoma.Config()
  hide: part
- id: users
  label: Users
  dtype: int
  default: '2'
  options: ['1', '2', '3', '4']
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ users }

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ isinstance(config, otfsnoma.Config) }
- ${ users == config.users }

templates:
  imports: from gnuradio import otfsnoma
  make: otfsnoma.superposition(${config})
  callbacks:
  - set_power((${config}).power)

documentation: |-
  Adds the users' symbols at the Config's powers.

  Input:
    One stream of unit-energy symbols per user. The top one is user 1.

  Output:
    Delay-Doppler grids of unit mean power. An 'otfsnoma_config' tag tells the receivers whenever the power split changes.

  Parameters:
    Config: the ID of an OTFS-NOMA Config block.
    Users: the number of inputs, which must be the Config's.

file_format: 1
