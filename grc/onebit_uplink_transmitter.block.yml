id: onebit_uplink_transmitter
label: Uplink Transmitter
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
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '0.2'
-   id: fills_idle
    label: Fill Idle
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if fills_idle else 'part' }
-   id: length_tag
    label: Length Tag
    dtype: string
    hide: ${ 'none' if length_tag else 'part' }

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
-   label: samples
    domain: stream
    dtype: complex

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "A link needs OFDM and data. Choose a Link as the Preset of the Scenario block" and (scenario.subcarriers > 0 and scenario.data_symbols > 0) }
- ${ "A frame carries no slot number, so the scenario can have no Pilot Rotation or Dither" and (not scenario.pilot_rotation and not scenario.dither) }
- ${ "A frame is too short for a packet. Raise the Data Symbols of the scenario" and (not scenario.subcarriers or onebit.holds_a_packet(scenario)) }
- ${ "User counts from 0, and must be below the Users of the scenario" and (0 <= user < scenario.users) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.uplink_transmitter(
            scenario=${scenario},
            user=${user},
            source='${source}',
            amplitude=${amplitude},
            fills_idle=${fills_idle},
            length_tag=${length_tag},
        )
    callbacks:
    - set_amplitude(${amplitude})

documentation: |-
    One user's whole transmitter: a Packet Encoder and an OFDM Modulator. Its output goes to a radio sink.
    With Free Running in the scenario, each frame is a burst between the tags tx_sob and tx_eob, with nothing in between unless Fill Idle is set.

    Parameters
        Scenario: the ID of a Scenario block with Subcarriers and Data Symbols, such as one that loads examples/link.yaml.
        User: from 0. Unless the scenario is free running, all users must start their frames within the cyclic prefix of each other.
        Source: a byte stream is sent as it comes. PDUs may have any length. Users who start together send silence between them, which keeps their frames in time.
        Amplitude: the rms of the samples. OFDM peaks at about four times that.
        Fill Idle: send zeros while there is nothing to send. Streams to Vector, a simulated channel and a radio that sends only full buffers all need that.
        Length Tag: the key of a tag with each frame's length, for a Soapy Sink's Length Tag Name. Empty is none.

file_format: 1
