id: onebit_packet_decoder
label: Packet Decoder
category: '[One-Bit MIMO]/Link'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: report_every
    label: Report Every
    dtype: int
    default: '100'
    hide: part

inputs:
-   label: symbols
    domain: stream
    dtype: complex
    vlen: ${ scenario.users * max(scenario.symbols_per_slot, 1) }
-   label: variance
    domain: stream
    dtype: float
    vlen: ${ scenario.users * max(scenario.symbols_per_slot, 1) }

outputs:
-   label: user
    domain: stream
    dtype: byte
    optional: true
    multiplicity: ${ scenario.users }
-   id: pdus
    domain: message
    optional: true
-   id: report
    domain: message
    optional: true

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "A link needs OFDM and data. Choose a Link as the Preset of the Scenario block" and (scenario.subcarriers > 0 and scenario.data_symbols > 0) }
- ${ "A frame carries no slot number, so the scenario can have no Pilot Rotation or Dither" and (not scenario.pilot_rotation and not scenario.dither) }
- ${ "A frame is too short for a packet. Raise the Data Symbols of the scenario" and (not scenario.subcarriers or onebit.holds_a_packet(scenario)) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.packet_decoder(
            scenario=${scenario},
            report_every=${report_every},
        )

documentation: |-
    Decodes every user's packets from an OFDM Receiver's soft symbols. A packet that fails its CRC is never delivered.

    Outputs
        user (optional; connect them from the top down): each user's bytes, with a packet_len tag on every packet and zeros for a lost one.
        pdus (optional): each whole message, with its user in the metadata.
        report (optional): each user's packets, good and lost.

    Parameters
        Scenario: the ID of a Scenario block with Subcarriers and Data Symbols, such as one that loads examples/link.yaml.
        Report Every: frames between messages. 0 is none.

file_format: 1
