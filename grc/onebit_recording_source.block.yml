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

outputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

asserts:
- ${ isinstance(scenario, onebit.Scenario) }
- ${ len(path) > 0 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.recording_source(
            scenario=${scenario},
            path=${path},
            axes=${axes},
        )

documentation: |-
    Plays a recording once: SigMF, raw complex floats, packed bits, .npy, .npz or .mat.

    Output
        samples: whole slots with 'slot' tags, or a stream with rx_time tags for a Slot Synchroniser, as was recorded.

    Parameters
        Scenario: the ID of a Scenario block. A Scenario File block can read it from one of our recordings.
        File: its ending tells the format. For one file an antenna, use stock File Sources and Streams to Vector.
        Axes: of an array whose shape does not tell.

file_format: 1
