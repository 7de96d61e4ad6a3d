id: onebit_synchroniser
label: Slot Synchroniser (Synchronizer)
category: '[One-Bit MIMO]/Radio'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: report_every
    label: Report Every
    dtype: int
    default: '100'
    hide: part

inputs:
-   label: stream
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

outputs:
-   label: slots
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }
-   id: report
    domain: message
    optional: true

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ sample_rate >= 0 }
- ${ report_every >= 0 }
- ${ "A frame carries no slot number, so the scenario can have no Pilot Rotation or Dither" and (not scenario.pilot_rotation and not scenario.dither) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.synchroniser(
            scenario=${scenario},
            sample_rate=${sample_rate},
            report_every=${report_every},
        )

documentation: |-
    Finds the users' frames from the signs of all antennas, holds and regains lock, and follows clock drift. It warns of a stuck or dead antenna.

    Input
        stream: all antennas at one instant, starting anywhere. An rx_time tag that shows lost samples becomes a gap in the slot numbers.

    Outputs
        slots: pilots and data without the preamble, with 'slot' tags.
        report (optional): its state, as a dictionary with locked, slot, start, score, delays, offsets (cycles a sample), stuck and dead.

    Parameters
        Scenario: the ID of a Scenario block with a Preamble, or with pilots that have a timing peak.
        Sample Rate: needed to read rx_time tags only if the stream has no rx_rate tag.
        Report Every: slots between messages, besides one for each change of lock. 0 is only those.

file_format: 1
