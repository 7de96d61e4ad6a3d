id: onebit_pack_bits
label: Pack Bits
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
    dtype: complex
    vlen: ${ antennas }

outputs:
-   label: out
    domain: stream
    dtype: byte
    vlen: ${ (antennas + 3) // 4 }

asserts:
- ${ antennas >= 1 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.pack_bits(
            antennas=${antennas},
        )

documentation: |-
    Packs the signs of antenna samples, two bits each. Tags pass through.

    Output
        One item is all antennas at one instant, in whole bytes. From the top bit down come I and Q of antenna 0, then of antenna 1, and so on. 1 is negative, and spare bits are 0.

    Parameters
        Antennas: the length of an input item.

file_format: 1
