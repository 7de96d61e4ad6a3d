id: onebit_adaptive_receiver
label: Adaptive Receiver
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: ahead
    label: Slots Ahead
    dtype: int
    default: '0'
    hide: ${ 'none' if ahead else 'part' }

inputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

outputs:
-   label: estimate
    domain: stream
    dtype: complex
    vlen: ${ scenario.taps * scenario.antennas * scenario.users }
    optional: true
-   label: predicted
    domain: stream
    dtype: float
    optional: true
-   label: status
    domain: stream
    dtype: float
    vlen: ${ 2 + 3 * scenario.users }
    optional: true
-   id: report
    domain: message
    optional: true

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ 0 <= ahead <= 1000 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.adaptive_receiver(
            scenario=${scenario},
            ahead=${ahead},
        )
    callbacks:
    - set_scenario(${scenario})

documentation: |-
    One-bit ADCs whose thresholds follow the bayes tracker's prediction. It replaces both the quantizer and the estimator, because GNU Radio allows no loop between two blocks. Inside it, the tracker sees bits only.

    Input
        samples: before quantization, scaled to noise of unit variance.

    Outputs
        As for the Channel Estimator.

    Parameters
        Scenario: the ID of a Scenario block. Its Threshold Bits and Feedback Delay describe the hardware.
        Slots Ahead: put out the prediction for that many slots later, under that slot's number.

file_format: 1
