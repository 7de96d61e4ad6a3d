id: onebit_quantizer
label: One-Bit Quantizer
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: scenario.antennas

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ antennas }

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ antennas }

asserts:
- ${ antennas >= 1 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.quantizer(
            antennas=${antennas},
        )

documentation: |-
    A pair of one-bit ADCs on every antenna.

    Input
        One item is all antennas at one instant, as Streams to Vector gives it from a radio.

    Output
        I and Q are each +1/sqrt(2) or -1/sqrt(2). Zero counts as positive, and a non-finite sample becomes NaN. Tags pass through.

    Parameters
        Antennas: the length of an item.

file_format: 1
