id: onebit_channel_replay
label: Channel Replay Source
category: '[One-Bit MIMO]/Sources'
flags: [python, throttle]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: path
    label: Channel File
    dtype: file_open
-   id: seed
    label: Seed
    dtype: int
    default: '0'
-   id: slots
    label: Slots
    dtype: int
    default: '0'
    hide: ${ 'none' if slots else 'part' }
-   id: slot_rate
    label: Slots a Second
    dtype: real
    default: '0'
    hide: ${ 'none' if slot_rate else 'part' }
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: axes
    label: Axes
    dtype: string
    default: '""'
    hide: part
-   id: normalise
    label: Normalise
    dtype: string
    default: '""'
    options: ['""', '"users"', '"all"']
    option_labels: ['No', Each user, All by one factor]
    hide: part

outputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ scenario.taps * scenario.antennas * scenario.users }
    optional: true
-   label: symbols
    domain: stream
    dtype: complex
    vlen: ${ scenario.users * max(scenario.symbols_per_slot, 1) }
    optional: true
    hide: ${ not scenario.data_symbols }

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ seed >= 0 }
- ${ slots >= 0 }
- ${ slot_rate >= 0 }
- ${ "Give a file" and (len(path) > 0) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.channel_replay(
            scenario=${scenario},
            path=${path},
            seed=${seed},
            slots=${slots},
            slot_rate=${slot_rate},
            repeat=${repeat},
            axes=${axes},
            normalise=${normalise},
        )
    callbacks:
    - set_scenario(${scenario})
    - set_slot_rate(${slot_rate})

documentation: |-
    The scenario's users, heard through a measured channel in simulated noise of unit variance.

    Outputs
        samples: one item is all antennas at one instant, before quantization. A slot is its pilots, then its data symbols.
        channel (optional): the true channel, one item a slot, user after user.
        symbols (optional, with data symbols; connect 'channel' too): those sent, one item a slot, user after user.
        All carry 'slot' tags.

    Parameters
        Scenario: the ID of a Scenario block, with the file's antennas and users. Its SNR holds for a channel of unit power.
        Channel File: a .npy, .npz or .mat array of shape (slots, antennas, users). file.mat:s.H picks a variable or a field.
        Seed: of the noise and the data symbols.
        Slots: the run ends after this many. 0 is the end of the file.
        Slots a Second: paces the source in place of a Throttle, with no added latency. 0 is as fast as possible.
        Repeat: start again at the end of the file.
        Axes: the file's order, if it is another, such as antennas,users,slots. A number picks one index of a further axis.
        Normalise: scale the channel to unit mean power.

file_format: 1
