id: onebit_unpack_bits
label: Unpack Bits
category: '[One-Bit MIMO]/Recordings'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: scenario.antennas

inputs:
-   label: in
    domain: stream
    dtype: byte
    vlen: ${ (antennas + 3) // 4 }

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
        onebit.unpack_bits(
            antennas=${antennas},
        )

documentation: |-
    Turns packed signs into samples with the quantizer's levels. Tags pass through.

    Input
        One item is all antennas at one instant, in whole bytes. From the top bit down come I and Q of antenna 0, then of antenna 1, and so on. 1 is negative, and spare bits are 0.

    Parameters
        Antennas: the length of an output item.

file_format: 1
