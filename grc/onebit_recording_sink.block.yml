id: onebit_recording_sink
label: Recording Sink
category: '[One-Bit MIMO]/Recordings'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: path
    label: File
    dtype: file_save
-   id: aligned
    label: Input
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [Whole slots, A radio's stream]
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "Give a file" and (len(path) > 0) }
- ${ sample_rate >= 0 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.recording_sink(
            scenario=${scenario},
            path=${path},
            aligned=${aligned},
            sample_rate=${sample_rate},
            overwrite=${overwrite},
        )

documentation: |-
    Records antenna samples with their scenario and their gaps. The file appears when the run ends.

    Parameters
        Scenario: the ID of a Scenario block.
        File: ends in .sigmf-meta, .sigmf (an archive), .cf32, .bits (signs only, 32 times smaller), .npy, .npz or .mat.
        Input: whole slots with 'slot' tags, or a stream from before the Slot Synchroniser with rx_time tags.
        Sample Rate: stored; an rx_rate tag overrides it.
        Overwrite: No fails the run at once if the file exists.

file_format: 1
