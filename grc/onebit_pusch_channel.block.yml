id: onebit_pusch_channel
label: PUSCH Channel
category: '[One-Bit MIMO]/5G'
flags: [python]

parameters:
-   id: cell
    label: Cell
    dtype: raw
    default: cell
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '10'
-   id: speed_kmh
    label: Speed (km/h)
    dtype: raw
    default: '3'
-   id: fading
    label: Fading
    dtype: enum
    default: cdl-b
    options: [cdl-a, cdl-b, cdl-c, cdl-d, cdl-e]
    option_labels: [CDL-A, CDL-B, CDL-C, CDL-D, CDL-E]
-   id: delay_spread
    label: Delay Spread (s)
    dtype: real
    default: '100e-9'
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: layers
    domain: stream
    dtype: complex
    vlen: ${ cell.users }

outputs:
-   label: antennas
    domain: stream
    dtype: complex
    vlen: ${ cell.antennas }
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ cell.channel_size }
    optional: true

asserts:
- ${ "Cell must be the ID of a 5G Cell block that has no error" and (isinstance(cell, onebit.nr.Cell)) }
- ${ "Delay Spread is in seconds, such as 100e-9" and (0 <= delay_spread <= 1e-4) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.pusch_channel(
            cell=${cell},
            snr_db=${snr_db},
            speed_kmh=${speed_kmh},
            fading='${fading}',
            delay_spread=${delay_spread},
            seed=${seed},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_speed_kmh(${speed_kmh})

documentation: |-
    A 3GPP clustered delay line and noise, between a cell's phones and its antennas. It works in whole slots.

    Input
        layers: one item is all grants' layers at one instant.

    Outputs
        antennas: all antennas, in noise of unit power, with the input's slot tags.
        channel (optional): the true channel at each slot's middle, for an NMSE Monitor.

    Parameters
        Cell: the ID of a 5G Cell block.
        SNR: of a layer, on one subcarrier at one antenna. Give one number, or one a layer.
        Speed: of the phones.
        Fading: the profile of 3GPP TR 38.901.
        Delay Spread: the rms of the echoes.
        Seed: of the channel and the noise.

file_format: 1
