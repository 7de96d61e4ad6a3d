id: onebit_zmq_source
label: ZMQ Source
category: '[One-Bit MIMO]/ZMQ'
flags: [python, throttle]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: kind
    label: Stream
    dtype: enum
    default: samples
    options: [samples, channel, estimate, metric, symbols, status]
    option_labels: [Samples, True channel, Estimate, Metric, Symbols, Status]
-   id: address
    label: Address
    dtype: string
    hide: ${ 'none' if address else 'part' }
-   id: mode
    label: Mode
    dtype: string
    default: '"live"'
    options: ['"live"', '"lossless"']
    option_labels: [Live (PUB/SUB), Lossless (PUSH/PULL)]
-   id: bind
    label: Socket
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: [Bind, Connect]
    hide: part
-   id: width
    label: Width
    dtype: int
    default: '1'
    hide: ${ 'none' if kind == 'metric' else 'all' }
-   id: slots
    label: Slots
    dtype: int
    default: '0'
    hide: ${ 'none' if slots else 'part' }
-   id: stop_at_end
    label: Stop at End Mark
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: timeout
    label: Timeout (s)
    dtype: real
    default: '0'
    hide: part

outputs:
-   label: out
    domain: stream
    dtype: ${ 'float' if kind in ('metric', 'status') else 'complex' }
    vlen: ${ width if kind == 'metric' else 2 + 3 * scenario.users if kind == 'status' else scenario.users * max(scenario.symbols_per_slot, 1) if kind == 'symbols' else scenario.antennas if kind == 'samples' else scenario.channel_size }

asserts:
- ${ "Scenario must be the ID of a Scenario block, or a 5G Cell, that has no error" and (isinstance(scenario, (onebit.Scenario, onebit.nr.Cell))) }
- ${ "Mode is live or lossless" and (mode in ('live', 'lossless')) }
- ${ width >= 1 }
- ${ slots >= 0 }
- ${ timeout >= 0 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.zmq_source(
            scenario=${scenario},
            kind='${kind}',
            address=${address},
            mode=${mode},
            bind=${bind},
            width=${width},
            slots=${slots},
            stop_at_end=${stop_at_end},
            timeout=${timeout},
        )

documentation: |-
    Receives a stream from a ZMQ Tap, a stock ZMQ PUB or PUSH Sink (with or without Pass Tags), or any program. A wrongly sized or foreign message is counted and explained, and the stream goes on.

    Output
        Whole slots of the stream chosen below, with 'slot' tags.

    Parameters
        Scenario: the ID of a Scenario block, or of a 5G Cell.
        Stream: what the sender sends.
        Address: a port on loopback, or an endpoint such as tcp://0.0.0.0:5552. Empty is 5550 for samples, 5551 for the true channel, 5552 for an estimate, 5553 for a metric, 5554 for symbols and 5555 for a status.
        Mode: the same as the sender's.
        Socket: one end binds, and the other connects.
        Width: floats in one item of a metric.
        Slots: the run ends after this many. 0 is no limit.
        Stop at End Mark: No keeps waiting for the next sender, as a service does.
        Timeout: the run fails after this long without a slot. 0 is no limit.

file_format: 1
