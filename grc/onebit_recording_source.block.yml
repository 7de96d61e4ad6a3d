id: onebit_recording_source
label: Recording Source
category: '[One-Bit MIMO]/Recordings'
flags: [python, throttle]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: path
    label: File
    dtype: file_open
-   id: axes
    label: Axes
    dtype: string
    default: '""'
    options: ['""', '"samples,antennas"', '"antennas,samples"', '"slots,symbols,antennas"']
    option_labels: [From the shape, Samples by antennas, Antennas by samples, Slots]
    hide: part
-   id: sample_type
    label: Sample Type
    dtype: string
    default: '""'
    options: ['""', '"complex64"', '"int16"', '"int8"', '"uint8"', '"complex128"', '"int16_be"', '"complex64_be"']
    option_labels: [From the name or content, complex64, int16, int8, uint8, complex128, int16 big-endian, complex64 big-endian]
    hide: part

outputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "Give a file" and (len(path) > 0) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.recording_source(
            scenario=${scenario},
            path=${path},
            axes=${axes},
            sample_type=${sample_type},
        )

documentation: |-
    Plays a recording once: SigMF, raw samples, a File Meta Sink's file, packed bits, .npy, .npz or .mat.

    Output
        samples: whole slots with 'slot' tags, or a stream with rx_time tags for a Slot Synchroniser, as was recorded.

    Parameters
        Scenario: the ID of a Scenario block. A Scenario File block can read it from one of our recordings.
        File: its ending or its header tells the format. It may be a named pipe, or a SigMF collection with one recording an antenna.
        Axes: of an array whose shape does not tell. Antennas by samples also reads a raw file with one antenna after another.
        Sample Type: of raw samples, where the file's name does not tell or is wrong.

file_format: 1
