id: onebit_dithered_quantizer
label: Dithered Quantizer
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.dithered_quantizer(
            scenario=${scenario},
        )
    callbacks:
    - set_scenario(${scenario})

documentation: |-
    The Scenario's ADCs, which compare the pilots with known, random thresholds. Use it in place of the Quantizer whenever the Scenario's Dither is above 0.

    Input
        Samples, scaled to noise of unit variance. The stream starts at a slot's first pilot, or at a 'slot' tag.

    Output
        I and Q are each +1/sqrt(2) or -1/sqrt(2) at one bit, and odd integers with more. Tags pass through.

    Parameters
        Scenario: the ID of a Scenario block.

file_format: 1
