id: onebit_quantizer
label: One-Bit Quantizer
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: scenario.antennas
-   id: dc_window
    label: DC Window
    dtype: int
    default: '0'
    hide: ${ 'none' if dc_window else 'part' }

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
- ${ dc_window == 0 or dc_window >= 2 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.quantizer(
            antennas=${antennas},
            dc_window=${dc_window},
        )

documentation: |-
    A pair of one-bit ADCs on every antenna.

    Input
        One item is all antennas at one instant, as Streams to Vector gives it from a radio.

    Output
        I and Q are each +1/sqrt(2) or -1/sqrt(2). Zero counts as positive, and a non-finite sample becomes NaN. Tags pass through.

    Parameters
        Antennas: the length of an item.
        DC Window: first remove each antenna's DC, averaged over this many samples; take ten frames or more. 0 leaves it.

file_format: 1
