id: onebit_channel_estimator
label: Channel Estimator
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: raw
    default: scenario
-   id: method
    label: Method
    dtype: string
    default: '"kalman"'
    options: ['"ls"', '"blmmse"', '"kalman"', '"bayes"', '"auto"', '"unquantized"', '"near-ml"', '"em-gamp"', '"ep"']
    option_labels: [ls, blmmse, kalman, bayes, auto, unquantized, near-ml, em-gamp, ep]
-   id: ahead
    label: Slots Ahead
    dtype: int
    default: '0'
    hide: ${ 'none' if ahead else 'part' }
-   id: use_data
    label: Use Data
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if use_data else 'part' }

inputs:
-   label: samples
    domain: stream
    dtype: complex
    vlen: ${ scenario.antennas }

outputs:
-   label: estimate
    domain: stream
    dtype: complex
    vlen: ${ scenario.taps * scenario.antennas * scenario.users }
    optional: true
-   label: predicted
    domain: stream
    dtype: float
    optional: true
-   label: status
    domain: stream
    dtype: float
    vlen: ${ 2 + 3 * scenario.users }
    optional: true
-   id: report
    domain: message
    optional: true

asserts:
- ${ "Scenario must be the ID of a Scenario block that has no error" and (isinstance(scenario, onebit.Scenario)) }
- ${ "Choose a method from the menu, or name your own as file.py:Class" and (method in onebit.RECEIVERS or ':' in method) }
- ${ 0 <= ahead <= 1000 }
- ${ "Use Data needs bayes or auto, and Data Symbols in the scenario" and (not use_data or (method in ('bayes', 'auto') and scenario.data_symbols > 0)) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.channel_estimator(
            scenario=${scenario},
            method=${method},
            ahead=${ahead},
            use_data=${use_data},
        )
    callbacks:
    - set_scenario(${scenario})

documentation: |-
    Estimates the channel from the ADCs' output for each slot's pilots. With no output connected it is a sink.

    Input
        samples: one item is all antennas at one instant. The stream starts at a slot's first pilot, or at a 'slot' tag. The estimator predicts across a jump in the slot numbers.

    Outputs
        estimate (optional): one item a slot, user after user, with 'slot' tags.
        predicted (optional; connect 'estimate' too): the NMSE in dB that the estimator's model expects.
        status (optional; connect both above too): its health, which is 1 when it predicts the signs as well as it expects to; the predicted NMSE; then each user's SNR in dB, eta and correlation, as stated or learned.
        report (optional): the same as a dictionary, every 100 slots.

    It also tests its input for misalignment, faulty antennas, DC, swapped I and Q and carrier offsets. It logs each fault with its remedy, and names it in the reports.

    Parameters
        Scenario: the ID of a Scenario block. Its SNR and eta may change while running.
        Method: ls (scaled least squares), blmmse (the best linear estimate from one slot), kalman (the paper's tracker), bayes (more accurate, and slower), auto (bayes that learns SNR, correlation and fading) or ep (the slow, plain form of bayes). unquantized is a reference that goes before the quantizer.
        Slots Ahead: put out the prediction for that many slots later, under that slot's number.
        Use Data: bayes and auto also detect each slot's data symbols, and learn from them.

file_format: 1
