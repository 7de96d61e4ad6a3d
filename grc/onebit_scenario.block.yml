# Written by tools/describe_scenario.py from the keys in python/onebit/scenario.
id: onebit_scenario
label: Scenario
category: '[One-Bit MIMO]'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: preset
    label: Preset
    dtype: enum
    default: none
    options:
    - none
    - paper
    - link
    - single_user
    - free_running
    option_labels:
    - None
    - The paper's
    - Link, two users
    - Link, one user
    - Link, two users with no common clock
    hide: ${ 'part' if preset == 'none' else 'none' }
-   id: changes
    label: Changes
    dtype: raw
    default: '{}'
    hide: ${ 'all' if preset == 'none' else 'none' if changes else 'part' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '128'
    hide: ${ 'all' if preset != 'none' else 'none' }
-   id: users
    label: Users
    dtype: int
    default: '4'
    hide: ${ 'all' if preset != 'none' else 'none' }
-   id: pilots
    label: Pilots
    dtype: raw
    default: '20'
    hide: ${ 'all' if preset != 'none' else 'none' }
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '-5'
    hide: ${ 'all' if preset != 'none' else 'none' }
-   id: aging
    label: Fading Set By
    dtype: enum
    default: eta
    options:
    - eta
    - speed
    option_labels:
    - Eta
    - Speed
    hide: ${ 'all' if preset != 'none' else 'part' }
-   id: eta
    label: Eta
    dtype: raw
    default: '0.9881'
    hide: ${ 'all' if preset != 'none' else 'none' if aging == 'eta' else 'all' }
-   id: speed_kmh
    label: Speed (km/h)
    dtype: raw
    default: '3'
    hide: ${ 'all' if preset != 'none' else 'none' if aging == 'speed' else 'all' }
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: 2.5e9
    hide: ${ 'all' if preset != 'none' else 'part' if aging == 'speed' else 'all' }
-   id: slot_interval
    label: Slot Interval (s)
    dtype: real
    default: '0.005'
    hide: ${ 'all' if preset != 'none' else 'part' if aging == 'speed' else 'all' }
-   id: correlation
    label: Correlation
    dtype: raw
    default: '0.6'
    hide: ${ 'all' if preset != 'none' else 'none' }
-   id: angles
    label: Angles (rad)
    dtype: raw
    default: None
    hide: ${ 'all' if preset != 'none' else 'part' if str(angles) in ('None',) else 'none' }
-   id: data_symbols
    label: Data Symbols
    dtype: int
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(data_symbols) in ('0',) else 'none' }
-   id: array
    label: Array
    dtype: raw
    default: None
    hide: ${ 'all' if preset != 'none' else 'part' if str(array) in ('None',) else 'none' }
    category: Array
-   id: modulation
    label: Modulation
    dtype: enum
    default: qpsk
    options:
    - qpsk
    - 16qam
    - 64qam
    option_labels:
    - QPSK
    - 16-QAM
    - 64-QAM
    hide: ${ 'all' if preset != 'none' else 'part' if str(modulation) in ('qpsk',) else 'none' }
-   id: pilot_rotation
    label: Pilot Rotation
    dtype: bool
    default: 'False'
    options:
    - 'True'
    - 'False'
    option_labels:
    - 'Yes'
    - 'No'
    hide: ${ 'all' if preset != 'none' else 'part' if str(pilot_rotation) in ('False',) else 'none' }
    category: Frame
-   id: pilot_cover
    label: Pilot Cover
    dtype: bool
    default: 'False'
    options:
    - 'True'
    - 'False'
    option_labels:
    - 'Yes'
    - 'No'
    hide: ${ 'all' if preset != 'none' else 'part' if str(pilot_cover) in ('False',) else 'none' }
    category: Frame
-   id: preamble
    label: Preamble
    dtype: raw
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(preamble) in ('0',) else 'none' }
    category: Frame
-   id: pilot_blocks
    label: Pilot Blocks
    dtype: int
    default: '1'
    hide: ${ 'all' if preset != 'none' else 'part' if str(pilot_blocks) in ('1',) else 'none' }
    category: Frame
-   id: pilot_prefix
    label: Pilot Prefix
    dtype: int
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(pilot_prefix) in ('0',) else 'none' }
    category: Frame
-   id: free_running
    label: Free Running
    dtype: bool
    default: 'False'
    options:
    - 'True'
    - 'False'
    option_labels:
    - 'Yes'
    - 'No'
    hide: ${ 'all' if preset != 'none' else 'part' if str(free_running) in ('False',) else 'none' }
    category: Frame
-   id: autocorrelation
    label: Autocorrelation
    dtype: raw
    default: None
    hide: ${ 'all' if preset != 'none' else 'part' if str(autocorrelation) in ('None',) else 'none' }
    category: Propagation
-   id: fading
    label: Fading
    dtype: enum
    default: gauss-markov
    options:
    - gauss-markov
    - jakes
    - cdl-a
    - cdl-b
    - cdl-c
    - cdl-d
    - cdl-e
    option_labels:
    - Gauss-Markov
    - Jakes
    - 3GPP CDL-A
    - 3GPP CDL-B
    - 3GPP CDL-C
    - 3GPP CDL-D
    - 3GPP CDL-E
    hide: ${ 'all' if preset != 'none' else 'part' if str(fading) in ('gauss-markov',) else 'none' }
    category: Propagation
-   id: headings
    label: Headings (rad)
    dtype: raw
    default: None
    hide: ${ 'all' if preset != 'none' else 'part' if str(headings) in ('None',) else 'none' }
    category: Propagation
-   id: delay_spread
    label: Delay Spread (samples)
    dtype: real
    default: '1.5'
    hide: ${ 'all' if preset != 'none' else 'part' if str(delay_spread) in ('1.5',) else 'none' }
    category: Propagation
-   id: rician_k
    label: Rician K
    dtype: raw
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(rician_k) in ('0', '0.0') else 'none' }
    category: Propagation
-   id: angular_spread
    label: Angular Spread (deg)
    dtype: raw
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(angular_spread) in ('0', '0.0') else 'none' }
    category: Propagation
-   id: taps
    label: Taps
    dtype: int
    default: '1'
    hide: ${ 'all' if preset != 'none' else 'part' if str(taps) in ('1',) else 'none' }
    category: Echoes
-   id: delay_profile
    label: Delay Profile
    dtype: raw
    default: None
    hide: ${ 'all' if preset != 'none' else 'part' if str(delay_profile) in ('None',) else 'none' }
    category: Echoes
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(subcarriers) in ('0',) else 'none' }
    category: OFDM
-   id: cyclic_prefix
    label: Cyclic Prefix
    dtype: int
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(cyclic_prefix) in ('0',) else 'none' }
    category: OFDM
-   id: occupied_subcarriers
    label: Occupied Subcarriers
    dtype: int
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(occupied_subcarriers) in ('0',) else 'none' }
    category: OFDM
-   id: pilot_tones
    label: Pilot Tones
    dtype: raw
    default: None
    hide: ${ 'all' if preset != 'none' else 'part' if str(pilot_tones) in ('None',) else 'none' }
    category: OFDM
-   id: pilot_tone_values
    label: Pilot Tone Values
    dtype: raw
    default: None
    hide: ${ 'all' if preset != 'none' else 'part' if str(pilot_tone_values) in ('None',) else 'none' }
    category: OFDM
-   id: code
    label: Code
    dtype: enum
    default: convolutional
    options:
    - convolutional
    - ldpc
    option_labels:
    - Convolutional
    - 5G LDPC
    hide: ${ 'all' if preset != 'none' else 'part' if str(code) in ('convolutional',) else 'none' }
    category: Coding
-   id: code_rate
    label: Code Rate
    dtype: real
    default: '0.5'
    hide: ${ 'all' if preset != 'none' else 'part' if str(code_rate) in ('0.5',) else 'none' }
    category: Coding
-   id: interferer_db
    label: Interferer (dB)
    dtype: raw
    default: None
    hide: ${ 'all' if preset != 'none' else 'part' if str(interferer_db) in ('None',) else 'none' }
    category: Interference
-   id: interferer_frequency
    label: Interferer Frequency
    dtype: real
    default: '0.1'
    hide: ${ 'all' if preset != 'none' else 'part' if str(interferer_frequency) in ('0.1',) else 'none' }
    category: Interference
-   id: interferer_bandwidth
    label: Interferer Bandwidth
    dtype: real
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(interferer_bandwidth) in ('0', '0.0') else 'none' }
    category: Interference
-   id: pause
    label: Pause (frames)
    dtype: real
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(pause) in ('0', '0.0') else 'none' }
    category: Interference
-   id: reference_amplitude
    label: Reference Amplitude
    dtype: real
    default: '1'
    hide: ${ 'all' if preset != 'none' else 'part' if str(reference_amplitude) in ('1', '1.0') else 'none' }
    category: Interference
-   id: adc_bits
    label: ADC Bits
    dtype: raw
    default: '1'
    hide: ${ 'all' if preset != 'none' else 'part' if str(adc_bits) in ('1',) else 'none' }
    category: ADC
-   id: dither
    label: Dither
    dtype: real
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(dither) in ('0', '0.0') else 'none' }
    category: ADC
-   id: threshold_bits
    label: Threshold Bits
    dtype: int
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(threshold_bits) in ('0',) else 'none' }
    category: ADC
-   id: feedback_delay
    label: Feedback Delay (slots)
    dtype: int
    default: '0'
    hide: ${ 'all' if preset != 'none' else 'part' if str(feedback_delay) in ('0',) else 'none' }
    category: ADC
-   id: phase_tracking
    label: Phase Tracking
    dtype: enum
    default: default
    options:
    - default
    - 'off'
    - offset
    - free
    option_labels:
    - Default
    - 'Off'
    - Offset
    - Free
    hide: ${ 'all' if preset != 'none' else 'part' if str(phase_tracking) in ('default',) else 'none' }
    category: Receiver
-   id: error_covariance
    label: Error Covariance
    dtype: enum
    default: default
    options:
    - default
    - split
    - dense
    option_labels:
    - Default
    - Split
    - Dense
    hide: ${ 'all' if preset != 'none' else 'part' if str(error_covariance) in ('default',) else 'none' }
    category: Receiver

asserts:
- >-
    ${ "There must be at least as many pilots as users"
    and (preset != 'none' or not isinstance(pilots, int) or pilots >= users) }

value: >-
    ${ onebit.preset_scenario(preset, **changes) if preset != 'none' else onebit.Scenario(antennas=antennas,
    users=users, pilots=pilots, snr_db=snr_db, eta=eta if aging == 'eta' else None, speed_kmh=speed_kmh if aging ==
    'speed' else None, carrier_hz=carrier_hz, slot_interval=slot_interval, correlation=correlation, angles=angles,
    data_symbols=data_symbols, array=array, modulation=modulation, pilot_rotation=pilot_rotation,
    pilot_cover=pilot_cover, preamble=preamble, pilot_blocks=pilot_blocks, pilot_prefix=pilot_prefix,
    free_running=free_running, autocorrelation=autocorrelation, fading=fading, headings=headings,
    delay_spread=delay_spread, rician_k=rician_k, angular_spread=angular_spread, taps=taps, delay_profile=delay_profile,
    subcarriers=subcarriers, cyclic_prefix=cyclic_prefix, occupied_subcarriers=occupied_subcarriers,
    pilot_tones=pilot_tones, pilot_tone_values=pilot_tone_values, code=code, code_rate=code_rate,
    interferer_db=interferer_db, interferer_frequency=interferer_frequency, interferer_bandwidth=interferer_bandwidth,
    pause=pause, reference_amplitude=reference_amplitude, adc_bits=adc_bits, dither=dither,
    threshold_bits=threshold_bits, feedback_delay=feedback_delay, phase_tracking=phase_tracking,
    error_covariance=error_covariance) }

# The keys are quoted because GRC would rewrite a keyword that shares its name with a variable.
templates:
    imports: from gnuradio import onebit
    var_make: |-
        <%
            graph = getattr(getattr(id, '_param', None), 'parent_flowgraph', None)
            pads = [block for block in getattr(graph, 'blocks', []) if block.enabled and block.key.startswith('pad_')]
            if any(id + '.' in str(pad.params['vlen'].get_value()) for pad in pads):
                raise ValueError("GRC sizes a hier block's pads before its variables exist, so a pad's Vector Length"
                                 " cannot use " + id + ". Give it a number or a Parameter; see docs/companion.md")
        %>\
        % if preset != 'none':
        self.${id} = ${id} = onebit.preset_scenario('${preset}', **${changes})
        % else:
        self.${id} = ${id} = onebit.Scenario(**{
            'antennas': ${antennas},
            'users': ${users},
            'pilots': ${pilots},
            'snr_db': ${snr_db},
        % if aging == 'eta':
            'eta': ${eta},
        % endif
        % if aging == 'speed':
            'speed_kmh': ${speed_kmh},
        % endif
            'carrier_hz': ${carrier_hz},
            'slot_interval': ${slot_interval},
            'correlation': ${correlation},
            'angles': ${angles},
            'data_symbols': ${data_symbols},
            'array': ${array},
            'modulation': '${modulation}',
            'pilot_rotation': ${pilot_rotation},
            'pilot_cover': ${pilot_cover},
            'preamble': ${preamble},
            'pilot_blocks': ${pilot_blocks},
            'pilot_prefix': ${pilot_prefix},
            'free_running': ${free_running},
            'autocorrelation': ${autocorrelation},
            'fading': '${fading}',
            'headings': ${headings},
            'delay_spread': ${delay_spread},
            'rician_k': ${rician_k},
            'angular_spread': ${angular_spread},
            'taps': ${taps},
            'delay_profile': ${delay_profile},
            'subcarriers': ${subcarriers},
            'cyclic_prefix': ${cyclic_prefix},
            'occupied_subcarriers': ${occupied_subcarriers},
            'pilot_tones': ${pilot_tones},
            'pilot_tone_values': ${pilot_tone_values},
            'code': '${code}',
            'code_rate': ${code_rate},
            'interferer_db': ${interferer_db},
            'interferer_frequency': ${interferer_frequency},
            'interferer_bandwidth': ${interferer_bandwidth},
            'pause': ${pause},
            'reference_amplitude': ${reference_amplitude},
            'adc_bits': ${adc_bits},
            'dither': ${dither},
            'threshold_bits': ${threshold_bits},
            'feedback_delay': ${feedback_delay},
            'phase_tracking': '${phase_tracking}',
            'error_covariance': '${error_covariance}',
        })
        % endif
    callbacks:
    - |-
        % if preset != 'none':
        self.set_${id}(self.get_${id}().replace(**${changes}))
        % else:
        self.set_${id}(self.get_${id}().replace(**{
            'snr_db': ${snr_db},
        % if aging == 'eta':
            'eta': ${eta},
        % endif
        % if aging == 'speed':
            'speed_kmh': ${speed_kmh},
        % endif
            'carrier_hz': ${carrier_hz},
            'slot_interval': ${slot_interval},
            'correlation': ${correlation},
            'angles': ${angles},
            'array': ${array},
            'pilot_rotation': ${pilot_rotation},
            'autocorrelation': ${autocorrelation},
            'headings': ${headings},
            'rician_k': ${rician_k},
            'angular_spread': ${angular_spread},
            'interferer_db': ${interferer_db},
            'interferer_frequency': ${interferer_frequency},
            'reference_amplitude': ${reference_amplitude},
            'dither': ${dither},
            'threshold_bits': ${threshold_bits},
            'feedback_delay': ${feedback_delay},
            'error_covariance': '${error_covariance}',
        }))
        % endif

documentation: |-
    Describes the array and its users once. Other blocks take this block's ID, and derive their port sizes from it.

    Parameters; those with a star may follow a slider while the flowgraph runs.
        Preset: a whole scenario in the place of the fields below. A link's suits the other blocks' defaults.
        Changes*: keys of the preset to change, such as {'snr_db': 3, 'code': 'ldpc'}. Name a slider here.
        Antennas: The number of antennas, M.
        Users: The number of users, K.
        Pilots: A length tau, for DFT columns, or shifted sequences with taps or subcarriers; or any (tau, K) matrix.
        SNR (dB)*: The SNR at one antenna, in dB. Give one number, or one a user.
        Eta*: The correlation from slot to slot, 0 to 1; 0.9881 if not set. Give one number, or one a user.
        Speed (km/h)*: The speed in km/h, in place of eta. Give one number, or one a user.
        Carrier (Hz)*: The carrier in Hz, for a speed.
        Slot Interval (s)*: A slot's period in s.
        Correlation*: Across antennas: the exponential model's r (0 is white), or (K, M, M) covariances, which may be singular.
        Angles (rad)*: The phase in rad from one antenna to the next; spread out if not set. Give one number, or one a user.
        Data Symbols: The symbols, or OFDM symbols, after each slot's pilots.
        Array*: The [rows, columns] of a planar array, numbered up each column in turn; a horizontal line if not set.
        Modulation: The data symbols' constellation.
        Pilot Rotation*: Gives pilots a known, random phase in every slot.
        Pilot Cover: Scrambles DFT pilots, keeping them off DC.
        Preamble: What precedes each slot on the air: a length P of K or more, any (P, K) matrix, or 0 for none.
        Pilot Blocks: The equal parts of the pilots that each have a prefix.
        Pilot Prefix: The samples before each part; 0 for cyclic_prefix.
        Free Running: The users of a link share no clock: each has pilots of its own, and starts and pauses when it likes.
        Autocorrelation*: At lags 1 to p, real or complex, shared or one row a user: a model of order p. Linear estimators keep to eta.
        Fading: The source's model of fading. The 3GPP clustered delay lines bring their own correlation.
        Headings (rad)*: The direction of travel in rad, for a clustered delay line; spread out if not set. Give one number, or one a user.
        Delay Spread (samples): A clustered delay line's rms delay spread in samples.
        Rician K*: The power of a line of sight over the scattering's. Give one number, or one a user.
        Angular Spread (deg)*: The rms spread of local scattering in deg, in place of correlation. Give one number, or one a user.
        Taps: The samples that a user's channel spans, L.
        Delay Profile: The taps' relative powers, shared or one row a user; any further taps have none. Flat if not set.
        Subcarriers: The FFT's size N, a power of two; 0 for a single carrier.
        Cyclic Prefix: The samples before each symbol; 0 for taps - 1.
        Occupied Subcarriers: Those in use, half on each side of an empty DC bin; 0 for all N.
        Pilot Tones: The FFT bins that carry known values in every symbol.
        Pilot Tone Values: One for each pilot tone, or rows that successive symbols take in turn. All 1 if not set.
        Code: The packets' error correction: 802.11's convolutional code, or 5G's LDPC code, which needs less SNR.
        Code Rate: The LDPC code's rate, from 1/5 to 8/9. A lower one carries fewer bytes through more noise.
        Interferer (dB)*: The power over the noise, in dB, of a simulated interferer from one direction.
        Interferer Frequency*: Its centre, in cycles a sample.
        Interferer Bandwidth: Its width in cycles a sample: 0 is a tone, and 1 is white noise.
        Pause (frames): The mean silence before each simulated burst, in frames.
        Reference Amplitude*: The rms of a transmitter's samples at which the simulated air gives snr_db.
        ADC Bits: The ADCs' resolution, 1 to 12. Give one number, or one an antenna.
        Dither*: The rms of known, random thresholds, over the samples' rms.
        Threshold Bits*: The resolution of adaptive thresholds; 0 for unlimited.
        Feedback Delay (slots)*: The lag of adaptive thresholds in slots.
        Phase Tracking: Follows each carrier's steady offset, or a phase that is free in every slot. The default is offset with a preamble, and otherwise off.
        Error Covariance*: The form of the covariance in bayes and auto: split is quicker, and dense is better on narrow beams.

file_format: 1
