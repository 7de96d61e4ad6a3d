id: onebit_scenario
label: Scenario
category: '[One-Bit MIMO]'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '128'
-   id: users
    label: Users
    dtype: int
    default: '4'
-   id: pilots
    label: Pilots
    dtype: raw
    default: '20'
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '-5'
-   id: aging
    label: Fading Set By
    dtype: enum
    default: eta
    options: [eta, speed]
    option_labels: [Eta, Speed]
    hide: part
-   id: eta
    label: Eta
    dtype: raw
    default: '0.9881'
    hide: ${ 'none' if aging == 'eta' else 'all' }
-   id: speed_kmh
    label: Speed (km/h)
    dtype: raw
    default: '3'
    hide: ${ 'none' if aging == 'speed' else 'all' }
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: 2.5e9
    hide: ${ 'part' if aging == 'speed' else 'all' }
-   id: slot_interval
    label: Slot Interval (s)
    dtype: real
    default: '0.005'
    hide: ${ 'part' if aging == 'speed' else 'all' }
-   id: correlation
    label: Correlation
    dtype: raw
    default: '0.6'
-   id: angles
    label: Angles (rad)
    dtype: raw
    default: None
    hide: part
-   id: data_symbols
    label: Data Symbols
    dtype: int
    default: '0'
    hide: ${ 'none' if data_symbols else 'part' }
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options: [qpsk, 16qam]
    option_labels: [QPSK, 16-QAM]
    hide: ${ 'none' if data_symbols else 'all' }
-   id: pilot_rotation
    label: Pilot Rotation
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if pilot_rotation else 'part' }
    category: Receiver
-   id: dither
    label: Dither
    dtype: real
    default: '0'
    hide: ${ 'none' if dither else 'part' }
    category: Receiver
-   id: threshold_bits
    label: Threshold Bits
    dtype: int
    default: '0'
    hide: ${ 'none' if threshold_bits else 'part' }
    category: Receiver
-   id: feedback_delay
    label: Feedback Delay
    dtype: int
    default: '0'
    hide: ${ 'none' if feedback_delay else 'part' }
    category: Receiver
-   id: preamble
    label: Preamble
    dtype: raw
    default: '0'
    hide: ${ 'part' if isinstance(preamble, int) and not preamble else 'none' }
    category: Radio
-   id: pilot_cover
    label: Pilot Cover
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if pilot_cover else 'part' }
    category: Radio
-   id: phase_tracking
    label: Phase Tracking
    dtype: enum
    default: default
    options: [default, 'off', offset, free]
    option_labels: [Offset if there is a preamble, 'Off', Steady offset, Free in every slot]
    hide: part
    category: Radio
-   id: autocorrelation
    label: Autocorrelation
    dtype: raw
    default: None
    hide: ${ 'part' if autocorrelation is None else 'none' }
    category: Fading
-   id: fading
    label: Fading
    dtype: enum
    default: gauss-markov
    options: [gauss-markov, jakes]
    option_labels: [Gauss-Markov, Jakes]
    hide: ${ 'none' if fading == 'jakes' else 'part' }
    category: Fading
-   id: rician_k
    label: Rician K
    dtype: raw
    default: '0'
    hide: ${ 'none' if rician_k else 'part' }
    category: Fading
-   id: angular_spread
    label: Angular Spread (deg)
    dtype: raw
    default: '0'
    hide: ${ 'none' if angular_spread else 'part' }
    category: Fading

asserts:
- ${ antennas >= 1 }
- ${ users >= 1 }
- ${ not isinstance(pilots, int) or pilots >= users }
- ${ data_symbols >= 0 }

value: >-
    ${ onebit.Scenario(antennas, users, pilots, snr_db, eta if aging == 'eta' else None, correlation, angles,
    data_symbols, modulation=modulation, speed_kmh=speed_kmh if aging == 'speed' else None,
    carrier_hz=carrier_hz, slot_interval=slot_interval, pilot_rotation=pilot_rotation, dither=dither,
    threshold_bits=threshold_bits, feedback_delay=feedback_delay, preamble=preamble, pilot_cover=pilot_cover,
    phase_tracking=phase_tracking, autocorrelation=autocorrelation, fading=fading, rician_k=rician_k,
    angular_spread=angular_spread) }

# The keys are quoted because GRC would rewrite a keyword that shares its name with a variable.
templates:
    imports: from gnuradio import onebit
    var_make: |-
        self.${id} = ${id} = onebit.Scenario(**{
            'antennas': ${antennas},
            'users': ${users},
            'pilots': ${pilots},
            'snr_db': ${snr_db},
        % if aging == 'eta':
            'eta': ${eta},
        % else:
            'speed_kmh': ${speed_kmh},
        % endif
            'carrier_hz': ${carrier_hz},
            'slot_interval': ${slot_interval},
            'correlation': ${correlation},
            'angles': ${angles},
            'data_symbols': ${data_symbols},
            'modulation': '${modulation}',
            'pilot_rotation': ${pilot_rotation},
            'dither': ${dither},
            'threshold_bits': ${threshold_bits},
            'feedback_delay': ${feedback_delay},
            'preamble': ${preamble},
            'pilot_cover': ${pilot_cover},
            'phase_tracking': '${phase_tracking}',
            'fading': '${fading}',
            'autocorrelation': ${autocorrelation},
            'rician_k': ${rician_k},
            'angular_spread': ${angular_spread},
        })
    callbacks:
    - |-
        self.set_${id}(self.get_${id}().replace(**{
            'snr_db': ${snr_db},
        % if aging == 'eta':
            'eta': ${eta},
        % else:
            'speed_kmh': ${speed_kmh},
        % endif
            'carrier_hz': ${carrier_hz},
            'slot_interval': ${slot_interval},
            'correlation': ${correlation},
            'angles': ${angles},
            'pilot_rotation': ${pilot_rotation},
            'dither': ${dither},
            'threshold_bits': ${threshold_bits},
            'feedback_delay': ${feedback_delay},
            'autocorrelation': ${autocorrelation},
            'rician_k': ${rician_k},
            'angular_spread': ${angular_spread},
        }))

documentation: |-
    Describes the array and its users once. Other blocks take this block's ID, and derive their port sizes from it.

    All but the sizes, the pilots, the modulation, Fading and the Radio tab may follow a slider while the flowgraph runs.

    Parameters
        Antennas, Users: M and K.
        Pilots: a length of K or more for DFT pilots, or any (tau, K) matrix.
        SNR (dB): one number or a list with one a user. Noise has unit variance.
        Eta: the channel's correlation from one slot to the next, 0 to 1; one number or one a user.
        Speed, Carrier, Slot Interval: give eta by Jakes' model instead.
        Correlation: r of the exponential model across antennas (0 is white), or a (K, M, M) array.
        Angles (rad): the exponential model's phase for each user. None spreads the users out.
        Data Symbols, Modulation: what follows the pilots in each slot.
        Pilot Rotation: a known, random phase on each user's pilots in every slot. It helps at high SNR.
        Dither: the size of known, random thresholds, relative to the samples. It needs the Dithered Quantizer.
        Threshold Bits, Feedback Delay: of the Adaptive Receiver: its thresholds' resolution (0 is unlimited), and how many slots late they come.
        Preamble: what precedes each slot on the air: a length such as 64, or your own (P, K) matrix. 0 is none.
        Pilot Cover: spreads DFT pilots by a pseudo-random sequence, which keeps the users off DC.
        Phase Tracking: how estimators follow each user's carrier.
        Autocorrelation: at lags 1 to p, for a temporal model of higher order in the source and in bayes. None is first order.
        Fading: of the source. Jakes is a sum of sinusoids with the same eta.
        Rician K: the power of a fixed line of sight over that of the scattering; linear.
        Angular Spread (deg): local scattering about each user's angle. Set Correlation to 0 with it.

file_format: 1
