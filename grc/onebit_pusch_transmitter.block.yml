id: onebit_pusch_transmitter
label: PUSCH Transmitter
category: '[One-Bit MIMO]/5G'
flags: [python]

parameters:
-   id: cell
    label: Cell
    dtype: raw
    default: cell
-   id: user
    label: User
    dtype: int
    default: '0'
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '1'

inputs:
-   label: bytes
    domain: stream
    dtype: byte

outputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ cell.grants[user].layers }

asserts:
- ${ "Cell must be the ID of a 5G Cell block that has no error" and (isinstance(cell, onebit.nr.Cell)) }
- ${ "User counts the grants of the cell from 0" and (0 <= user < len(cell.grants)) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.pusch_transmitter(
            cell=${cell},
            user=${user},
            amplitude=${amplitude},
        )
    callbacks:
    - set_amplitude(${amplitude})

documentation: |-
    One phone's uplink in 5G. It waits for a whole block's bytes, and fills the last block with zeros.

    Output
        samples: one item is the grant's layers at one instant. A slot tag marks each slot's first sample. The slots in which the grant does not hold are silent.

    Parameters
        Cell: the ID of a 5G Cell block.
        User: which of its grants, from 0. Merge several users with Streams to Vector.
        Amplitude: of the data on each subcarrier. The PUSCH Channel expects 1, and a radio about 0.2.

file_format: 1
