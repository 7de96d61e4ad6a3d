id: onebit_pusch_receiver
label: PUSCH Receiver
category: '[One-Bit MIMO]/5G'
flags: [python]

parameters:
-   id: cell
    label: Cell
    dtype: raw
    default: cell
-   id: adc_bits
    label: ADC Bits
    dtype: int
    default: '1'
-   id: detector
    label: Detector
    dtype: enum
    default: likelihood
    options: [likelihood, bmmse]
    option_labels: [Likelihood, Linear (Bussgang-MMSE)]
-   id: tracks
    label: Track Channels
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: window
    label: Average Over
    dtype: int
    default: '20'
    hide: part
-   id: report_every
    label: Report Every
    dtype: int
    default: '20'
    hide: part

inputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ cell.antennas }

outputs:
-   label: user
    domain: stream
    dtype: byte
    optional: true
    multiplicity: ${ len(cell.grants) }
-   label: symbols
    domain: stream
    dtype: complex
    vlen: ${ cell.data_elements }
    optional: true
-   label: estimate
    domain: stream
    dtype: complex
    vlen: ${ cell.channel_size }
    optional: true
-   label: bler
    domain: stream
    dtype: float
    optional: true
-   id: pdus
    domain: message
    optional: true
-   id: report
    domain: message
    optional: true

asserts:
- ${ "Cell must be the ID of a 5G Cell block that has no error" and (isinstance(cell, onebit.nr.Cell)) }
- ${ 1 <= adc_bits <= 12 }
- ${ window >= 1 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.pusch_receiver(
            cell=${cell},
            adc_bits=${adc_bits},
            detector='${detector}',
            tracks=${tracks},
            window=${window},
            report_every=${report_every},
        )
    callbacks:
    - set_adc_bits(${adc_bits})

documentation: |-
    Decodes a 5G cell's uplink through coarse ADCs. A block that fails its CRC is never delivered. It is too slow for a live radio, so feed it a recording or a simulation.

    Input
        samples: one item is all antennas at one instant. It searches for the slots, unless slot tags say where they are.

    Outputs (all optional)
        user: each grant's bytes, with zeros for a lost block.
        symbols: one item a slot: the soft symbols, grant after grant.
        estimate: one item a slot: the channel at its middle, subcarrier after subcarrier, for an NMSE Monitor or a ZMQ Tap. It is in the unit of the input. Signs and levels have lost theirs, so compare it with a true channel only if the input is fine samples with slot tags.
        bler: one item a slot: the block error rate.
        pdus: each block that arrives, with its user, RNTI and slot.
        report: each user's blocks, good and lost, and its SINR, delay and carrier offset.

    Parameters
        Cell: the ID of a 5G Cell block.
        ADC Bits: those of the levels that come in. Finer samples pass through ADCs of so many bits, so no Quantizer is needed.
        Detector: Likelihood is ours, and Linear the usual baseline.
        Track Channels: remember each user's channel from slot to slot.
        Average Over: the slots in the block error rate.
        Report Every: slots between messages. 0 is none.

file_format: 1
