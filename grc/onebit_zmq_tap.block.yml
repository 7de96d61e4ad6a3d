id: onebit_zmq_tap
label: ZMQ Tap
category: '[One-Bit MIMO]/ZMQ'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: kind
    label: Stream
    dtype: enum
    default: estimate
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
    default: 'True'
    options: ['True', 'False']
    option_labels: [Bind, Connect]
    hide: part
-   id: header
    label: Tag Header
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: width
    label: Width
    dtype: int
    default: '1'
    hide: ${ 'none' if kind == 'metric' else 'all' }
-   id: timeout
    label: Timeout (s)
    dtype: real
    default: '0'
    hide: ${ 'part' if mode == 'lossless' else 'all' }

inputs:
-   label: in
    domain: stream
    dtype: ${ 'float' if kind in ('metric', 'status') else 'complex' }
    vlen: ${ width if kind == 'metric' else 2 + 3 * scenario.users if kind == 'status' else scenario.users * max(scenario.symbols_per_slot, 1) if kind == 'symbols' else scenario.antennas if kind == 'samples' else scenario.channel_size }

asserts:
- ${ "Scenario must be the ID of a Scenario block, or a 5G Cell, that has no error" and (isinstance(scenario, (onebit.Scenario, onebit.nr.Cell))) }
- ${ "Mode is live or lossless" and (mode in ('live', 'lossless')) }
- ${ width >= 1 }
- ${ timeout >= 0 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.zmq_tap(
            scenario=${scenario},
            kind='${kind}',
            address=${address},
            mode=${mode},
            bind=${bind},
            header=${header},
            width=${width},
            timeout=${timeout},
        )
    callbacks:
    - set_scenario(${scenario})

documentation: |-
    Sends a stream to another process, with slot numbers, shape and an end-of-stream mark. A stock ZMQ SUB or PULL Source with Pass Tags can read it.

    Input
        The stream chosen below.

    Parameters
        Scenario: the ID of a Scenario block, or of a 5G Cell.
        Stream: what the input carries.
        Address: a port on loopback, or an endpoint such as tcp://0.0.0.0:5552. Empty is 5550 for samples, 5551 for the true channel, 5552 for an estimate, 5553 for a metric, 5554 for symbols and 5555 for a status.
        Mode: Live never stalls the flowgraph, and counts what it drops. Lossless waits for its one reader.
        Socket: one end binds, and the other connects.
        Tag Header: No sends bare items, for a stock source without Pass Tags.
        Width: floats in one item of a metric.
        Timeout: the run fails if a lossless reader takes nothing for this long. 0 is no limit.

file_format: 1
