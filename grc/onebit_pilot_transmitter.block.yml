id: onebit_pilot_transmitter
label: Pilot Transmitter
category: '[One-Bit MIMO]/Radio'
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
    default: '0.5'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: slots
    label: Slots
    dtype: int
    default: '0'
    hide: ${ 'none' if slots else 'part' }

outputs:
-   label: out
    domain: stream
    dtype: complex

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "User counts from 0, and must be below the Users of the scenario" and (0 <= user < scenario.users) }
- ${ amplitude >= 0 }
- ${ seed >= 0 }
- ${ slots >= 0 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.pilot_transmitter(
            scenario=${scenario},
            user=${user},
            amplitude=${amplitude},
            seed=${seed},
            slots=${slots},
        )
    callbacks:
    - set_amplitude(${amplitude})

documentation: |-
    One user's frames, for a radio sink: preamble, pilots, then random data.

    Output
        One sample a symbol.

    Parameters
        Scenario: the ID of a Scenario block. For a radio, give it a Preamble and a Pilot Cover.
        User: from 0. All users must start at the same sample.
        Amplitude: the rms of the samples. 16-QAM peaks at 1.34 times that.
        Seed: of the data.
        Slots: the run ends after this many frames. 0 is endless.

file_format: 1
