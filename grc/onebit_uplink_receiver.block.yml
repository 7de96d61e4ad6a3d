id: onebit_uplink_receiver
label: Uplink Receiver
category: '[One-Bit MIMO]/Link'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: detector
    label: Detector
    dtype: enum
    default: likelihood
    options: [likelihood, zf, bmmse, mrc]
    option_labels: [Likelihood, Zero forcing, Bussgang-MMSE, Maximum ratio]
-   id: use_data
    label: Use Data
    dtype: enum
    default: at risk
    options: [at risk, always, never]
    option_labels: [When a packet is at risk, Always, Never]
    hide: part
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: live
    label: Live
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if live else 'part' }
-   id: report_every
    label: Report Every
    dtype: int
    default: '100'
    hide: part
-   id: shows_silence
    label: Show Silence
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: workers
    label: Workers
    dtype: int
    default: '0'
    hide: part
-   id: holds_users
    label: Hold Users
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if holds_users else 'part' }

inputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

outputs:
-   label: user
    domain: stream
    dtype: byte
    optional: true
    multiplicity: ${ scenario.users }
-   label: symbols
    domain: stream
    dtype: complex
    vlen: ${ scenario.users * max(scenario.symbols_per_slot, 1) }
    optional: true
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ scenario.taps * scenario.antennas * scenario.users }
    optional: true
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
- ${ "A frame needs 64 known samples to be found. Raise the Pilots of the scenario, or add a Preamble" and (not scenario.subcarriers or scenario.known_length >= 64) }
- ${ "Live needs the Sample Rate" and (not live or sample_rate > 0) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.uplink_receiver(
            scenario=${scenario},
            detector='${detector}',
            use_data='${use_data}',
            sample_rate=${sample_rate},
            live=${live},
            report_every=${report_every},
            shows_silence=${shows_silence},
            workers=${workers},
            holds_users=${holds_users},
        )

documentation: |-
    The whole receiver: an OFDM Receiver and a Packet Decoder. A packet that fails its CRC is never delivered.

    Input
        samples: one item is all antennas at one instant, starting anywhere. Fine samples, levels and signs will all do.

    Outputs
        user (optional): each user's bytes, with a packet_len tag on every packet and zeros for a lost one.
        pdus (optional): each whole message, with its user in the metadata.
        symbols, taps (optional): one item a frame: the soft symbols, user after user, and the channel, tap after tap.
        report (optional): each user's SINR, delay, carrier offset, clock and delay profile; and its packets, good and lost.

    Parameters
        Scenario: the ID of a Scenario block with Subcarriers and Data Symbols, such as one that loads examples/link.yaml.
        Detector: Likelihood makes the fewest errors, and Zero forcing is twice as fast.
        Use Data: when to estimate a frame's channel again from its data. At risk applies to Likelihood only.
        Sample Rate: to read rx_time tags by. It warns if an rx_rate tag gives another.
        Live: shed whole frames, and count them, when the receiver falls behind the Sample Rate.
        Report Every: frames between messages. 0 is none.
        Show Silence: put out a few empty frames when nobody is heard any longer, so that a display goes blank.
        Workers: the processes that decode; 0 for one a core, up to 4. The output is the same for any number.
        Hold Users: for a display. A free user's frame is its own alone, so repeat the other users' latest symbols and taps while they are heard.

file_format: 1
