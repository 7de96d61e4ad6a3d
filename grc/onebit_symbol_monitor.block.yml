id: onebit_symbol_monitor
label: Symbol Monitor
category: '[One-Bit MIMO]/Monitors'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: measure
    label: Measure
    dtype: enum
    default: ser
    options: [ser, evm_db]
    option_labels: [Symbol error rate, EVM (dB)]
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
-   label: soft
    domain: stream
    dtype: complex
    vlen: ${ scenario.users * max(scenario.symbols_per_slot, 1) }
-   label: sent
    domain: stream
    dtype: complex
    vlen: ${ scenario.users * max(scenario.symbols_per_slot, 1) }

outputs:
-   label: value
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
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "The scenario needs Data Symbols" and (scenario.data_symbols > 0) }
- ${ window >= 0 }
- ${ warmup >= 0 }
- ${ report_every >= 0 }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.symbol_monitor(
            scenario=${scenario},
            measure='${measure}',
            window=${window},
            warmup=${warmup},
            report_every=${report_every},
            csv=${csv},
        )

documentation: |-
    Compares a Detector's soft symbols with those that a source sent.

    Inputs
        soft, sent: one item a slot. They are paired by slot number, so either may have gaps.

    Outputs (all optional; connect the streams from the top down)
        value: each slot's measure.
        average: its running average.
        by user: each slot's value for every user.
        report: a dictionary with slot, ser or evm_db, average and by_user.

    Parameters
        Scenario: the ID of a Scenario block with Data Symbols.
        Measure: the fraction of wrong decisions, or the squared error over the power sent.
        Average Over: slots in the running average. 0 is all of them.
        Warm-Up: slots at the start that are left out of the average.
        Report Every: slots between messages. 0 is none.
        CSV File: if set, gets one row a slot.

file_format: 1
