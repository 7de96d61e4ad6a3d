id: onebit_packet_encoder
label: Packet Encoder
category: '[One-Bit MIMO]/Link'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: user
    label: User
    dtype: int
    default: '0'
-   id: source
    label: Source
    dtype: enum
    default: bytes
    options: [bytes, pdus]
    option_labels: [Byte stream, PDUs]
-   id: fills_idle
    label: Fill Idle
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if fills_idle else 'part' }

inputs:
-   label: bytes
    domain: stream
    dtype: byte
    hide: ${ source != 'bytes' }
-   id: pdus
    domain: message
    optional: true
    hide: ${ source != 'pdus' }

outputs:
-   label: symbols
    domain: stream
    dtype: complex
    vlen: ${ max(scenario.symbols_per_slot, 1) }

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "A link needs OFDM and data. Choose a Link as the Preset of the Scenario block" and (scenario.subcarriers > 0 and scenario.data_symbols > 0) }
- ${ "A frame carries no slot number, so the scenario can have no Pilot Rotation or Dither" and (not scenario.pilot_rotation and not scenario.dither) }
- ${ "A frame is too short for a packet. Raise the Data Symbols of the scenario" and (not scenario.subcarriers or onebit.holds_a_packet(scenario)) }
- ${ "User counts from 0, and must be below the Users of the scenario" and (0 <= user < scenario.users) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.packet_encoder(
            scenario=${scenario},
            user=${user},
            source='${source}',
            fills_idle=${fills_idle},
        )

documentation: |-
    Cuts one user's bytes into numbered packets, and adds a CRC, scrambling, a convolutional code and interleaving.

    Output
        symbols: one item a frame, for an OFDM Modulator.

    Parameters
        Scenario: the ID of a Scenario block with Subcarriers and Data Symbols, such as one that loads examples/link.yaml.
        User: from 0. All users must start their frames within the cyclic prefix of each other.
        Source: a byte stream is sent as it comes. PDUs may have any length, and silence between them keeps a radio's frames in time.
        Fill Idle: send zeros while there is nothing to send. Streams to Vector, a simulated channel and a radio that sends only full buffers all need that.

file_format: 1
