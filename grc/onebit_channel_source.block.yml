id: onebit_channel_source
label: Gauss-Markov Channel Source
category: '[One-Bit MIMO]/Sources'
flags: [python, throttle]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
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

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.channel_source(
            scenario=${scenario},
            seed=${seed},
            slots=${slots},
            slot_rate=${slot_rate},
        )
    callbacks:
    - set_scenario(${scenario})
    - set_slot_rate(${slot_rate})

documentation: |-
    The scenario's users, heard by the array through the scenario's fading channel (Gauss-Markov unless its Propagation tab says otherwise) in noise of unit variance.

    Outputs
        samples: one item is all antennas at one instant, before quantization. A slot is its pilots, then its data symbols.
        channel (optional): the true channel, one item a slot, user after user.
        symbols (optional, with data symbols; connect 'channel' too): those sent, one item a slot, user after user.
        All carry 'slot' tags.

    Parameters
        Scenario: the ID of a Scenario block. Its SNR and eta may change while running.
        Seed: the same seed gives the same samples.
        Slots: the run ends after this many. 0 is endless.
        Slots a Second: paces the source in place of a Throttle, with no added latency. 0 is as fast as possible.

file_format: 1
