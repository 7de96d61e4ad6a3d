id: onebit_nmse_monitor
label: NMSE Monitor
category: '[One-Bit MIMO]/Monitors'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: window
    label: Average Over
    dtype: int
    default: '0'
    hide: ${ 'none' if window else 'part' }
-   id: warmup
    label: Warm-Up
    dtype: int
    default: '0'
    hide: ${ 'none' if warmup else 'part' }
-   id: report_every
    label: Report Every
    dtype: int
    default: '100'
    hide: part
-   id: csv
    label: CSV File
    dtype: file_save
    hide: ${ 'none' if csv else 'part' }

inputs:
-   label: estimate
    domain: stream
    dtype: complex
    vlen: ${ scenario.channel_size }
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ scenario.channel_size }

outputs:
-   label: nmse
    domain: stream
    dtype: float
    optional: true
-   label: average
    domain: stream
    dtype: float
    optional: true
-   label: by user
    domain: stream
    dtype: float
    vlen: ${ scenario.users }
    optional: true
-   id: report
    domain: message
    optional: true

asserts:
- ${ "Scenario must be the ID of a Scenario block, or a 5G Cell, that has no error" and (isinstance(scenario, (onebit.Scenario, onebit.nr.Cell))) }
- ${ window >= 0 }
- ${ warmup >= 0 }
- ${ report_every >= 0 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.nmse_monitor(
            scenario=${scenario},
            window=${window},
            warmup=${warmup},
            report_every=${report_every},
            csv=${csv},
        )

documentation: |-
    The squared error of an estimate over the power of the true channel.

    Inputs
        estimate, channel: one item a slot. They are paired by slot number, so either may have gaps.

    Outputs (all optional; connect the streams from the top down)
        nmse: each slot's value in dB.
        average: its running average.
        by user: each slot's value for every user.
        report: a dictionary with slot, nmse_db, average and by_user.

    Parameters
        Scenario: the ID of a Scenario block, or of a 5G Cell.
        Average Over: slots in the running average. 0 is all of them.
        Warm-Up: slots at the start that are left out of the average.
        Report Every: slots between messages. 0 is none.
        CSV File: if set, gets one row a slot.

file_format: 1
