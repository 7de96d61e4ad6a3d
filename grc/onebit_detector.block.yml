id: onebit_detector
label: Detector
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: method
    label: Method
    dtype: enum
    default: zf
    options: [zf, mrc, bmmse, likelihood]
    option_labels: [Zero forcing, Maximum ratio, Bussgang-MMSE, Likelihood]
-   id: nmse_db
    label: Estimate NMSE (dB)
    dtype: real
    default: '-12.0'
    hide: ${ 'none' if method in ('bmmse', 'likelihood') else 'all' }

inputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }
-   label: estimate
    domain: stream
    dtype: complex
    vlen: ${ scenario.taps * scenario.antennas * scenario.users }

outputs:
-   label: symbols
    domain: stream
    dtype: complex
    vlen: ${ scenario.users * max(scenario.symbols_per_slot, 1) }

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "The scenario needs Data Symbols" and (scenario.data_symbols > 0) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.detector(
            scenario=${scenario},
            method='${method}',
            nmse_db=${nmse_db},
        )
    callbacks:
    - set_scenario(${scenario})
    - set_nmse_db(${nmse_db})

documentation: |-
    Detects each slot's data symbols from the ADCs' output and an estimated channel.

    Inputs
        samples, estimate: paired by slot number, so either may have gaps.

    Output
        symbols: one item a slot, user after user: soft symbols on the scale of the constellation. Put a Vector to Stream before a Constellation Sink.

    Parameters
        Scenario: the ID of a Scenario block with Data Symbols.
        Method: Likelihood makes the fewest errors and is the slowest.
        Estimate NMSE (dB): roughly how good the estimate is. Its error counts as noise.

file_format: 1
