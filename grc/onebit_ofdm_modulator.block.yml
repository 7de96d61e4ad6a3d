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

file_format: 1
