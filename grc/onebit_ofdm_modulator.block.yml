id: onebit_ofdm_modulator
label: OFDM Modulator
category: '[One-Bit MIMO]/Link'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: user
    label: User
    dtype: int
    default: '0'
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '0.2'
-   id: fills_idle
    label: Fill Idle
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if fills_idle else 'part' }
-   id: length_tag
    label: Length Tag
    dtype: string
    hide: ${ 'none' if length_tag else 'part' }

inputs:
-   label: symbols
    domain: stream
    dtype: complex
    vlen: ${ max(scenario.symbols_per_slot, 1) }

outputs:
-   label: samples
    domain: stream
    dtype: complex

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "A link needs OFDM and data. Choose a Link as the Preset of the Scenario block" and (scenario.subcarriers > 0 and scenario.data_symbols > 0) }
- ${ "A frame carries no slot number, so the scenario can have no Pilot Rotation or Dither" and (not scenario.pilot_rotation and not scenario.dither) }
- ${ "User counts from 0, and must be below the Users of the scenario" and (0 <= user < scenario.users) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.ofdm_modulator(
            scenario=${scenario},
            user=${user},
            amplitude=${amplitude},
            fills_idle=${fills_idle},
            length_tag=${length_tag},
        )
    callbacks:
    - set_amplitude(${amplitude})

documentation: |-
    Puts one user's symbols on the subcarriers, and adds its pilots and the prefixes.

    Input
        symbols: one item a frame. An item of zeros gives a frame of silence.

    Parameters
        Scenario: the ID of a Scenario block with Subcarriers and Data Symbols, such as one that loads examples/link.yaml.
        User: from 0. All users must start their frames within the cyclic prefix of each other.
        Amplitude: the rms of the samples. OFDM peaks at about four times that.
        Fill Idle: send zeros while there is nothing to send. Streams to Vector, a simulated channel and a radio that sends only full buffers all need that.
        Length Tag: the key of a tag with each frame's length, for a Soapy Sink's Length Tag Name. Empty is none.

file_format: 1
