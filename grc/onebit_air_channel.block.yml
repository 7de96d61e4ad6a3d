id: onebit_air_channel
label: Air Channel
category: '[One-Bit MIMO]/Link'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: users
    domain: stream
    dtype: complex
    vlen: ${ scenario.users }

outputs:
-   label: antennas
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.air_channel(
            scenario=${scenario},
            seed=${seed},
        )
    callbacks:
    - set_scenario(${scenario})

documentation: |-
    The Scenario's fading echoes and noise, for streams of any kind.

    Input
        users: one item is all users at one instant, at unit power.

    Output
        antennas: all antennas, in noise of unit power.

    Parameters
        Scenario: the ID of a Scenario block. Its eta holds from one frame to the next.
        Seed: of the channel and the noise.

file_format: 1
