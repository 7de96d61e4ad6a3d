id: onebit_channel_estimator
label: Channel Estimator
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: method
    label: Method
    dtype: string
    default: '"kalman"'
    options: ['"ls"', '"blmmse"', '"kalman"']
    option_labels: [ls, blmmse, kalman]

inputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

outputs:
-   label: estimate
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas * scenario.users }
    optional: true
-   label: predicted
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ isinstance(scenario, onebit.Scenario) }
- ${ method in onebit.ESTIMATORS }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.channel_estimator(
            scenario=${scenario},
            method=${method},
        )
    callbacks:
    - set_scenario(${scenario})

documentation: |-
    Estimates the channel from the signs of each slot's pilots. With no output connected it is a sink.

    Input
        samples: one item is all antennas at one instant. The stream starts at a slot's first pilot, or at a 'slot' tag. The estimator predicts across a jump in the slot numbers.

    Outputs
        estimate (optional): one item a slot, user after user, with 'slot' tags.
        predicted (optional; connect 'estimate' too): the NMSE in dB that the estimator's model expects.

    Parameters
        Scenario: the ID of a Scenario block. Its SNR and eta may change while running.
        Method: ls (scaled least squares), blmmse (the best linear estimate from one slot) or kalman (the paper's tracker).

file_format: 1
