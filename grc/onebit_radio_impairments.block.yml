id: onebit_radio_impairments
label: Radio Impairments
category: '[One-Bit MIMO]/Link'
flags: [python]

parameters:
-   id: users
    label: Users
    dtype: int
    default: scenario.users
-   id: delays
    label: Delays (samples)
    dtype: raw
    default: '0'
-   id: offsets
    label: Carrier Offsets (cycles a sample)
    dtype: raw
    default: '0'
-   id: clock_ppm
    label: Clocks (ppm)
    dtype: raw
    default: '0'
-   id: phase_noise
    label: Phase Noise (rad)
    dtype: raw
    default: '0'
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: pause
    label: Pause (frames)
    dtype: real
    default: '0'
    hide: part
-   id: frame_length
    label: Frame Length
    dtype: int
    default: '0'
    hide: part
-   id: interferer_db
    label: Interferer (dB)
    dtype: raw
    default: None
    hide: part
-   id: interferer_frequency
    label: Interferer Frequency
    dtype: real
    default: '0.1'
    hide: part
-   id: interferer_bandwidth
    label: Interferer Bandwidth
    dtype: real
    default: '0'
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ users }

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ users }

asserts:
- ${ users >= 1 }
- ${ "A Pause needs the Frame Length" and (pause == 0 or frame_length > 0) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.radio_impairments(
            users=${users},
            delays=${delays},
            offsets=${offsets},
            clock_ppm=${clock_ppm},
            phase_noise=${phase_noise},
            seed=${seed},
            pause=${pause},
            frame_length=${frame_length},
            interferer_db=${interferer_db},
            interferer_frequency=${interferer_frequency},
            interferer_bandwidth=${interferer_bandwidth},
        )

documentation: |-
    Does to each user what its radio does. One item is all users at one instant.

    Parameters; from Delays to Phase Noise, give one number, or one a user.
        Users: the length of an item.
        Delays (samples): they need not be whole.
        Carrier Offsets (cycles a sample): the offset in Hz over the sample rate.
        Clocks (ppm): by which each sample clock runs fast.
        Phase Noise (rad): the rms step of the phase from one sample to the next.
        Seed: of the phase noise, the pauses and the interferer.
        Pause (frames): the mean silence before each frame, for users who run freely.
        Frame Length: scenario.frame_length, if there is a pause.
        Interferer (dB): the power of an interferer from one direction, or None. For that, put a second block after the air, or after a recording, with one channel an antenna.
        Interferer Frequency, Interferer Bandwidth: in cycles a sample. A width of 0 is a tone, and 1 is white noise.

    When a finite input ends, so does the output, with whatever a late user has yet to send. Follow it with zeros.

file_format: 1
