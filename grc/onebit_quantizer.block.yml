id: onebit_quantizer
label: One-Bit Quantizer (or More)
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: scenario.antennas
-   id: dc_window
    label: DC Window
    dtype: int
    default: '0'
    hide: ${ 'none' if dc_window else 'part' }
-   id: adc_bits
    label: ADC Bits
    dtype: raw
    default: '1'
-   id: rms
    label: RMS
    dtype: raw
    default: '0'
    hide: ${ 'all' if str(adc_bits) == '1' else 'part' }
-   id: gain_window
    label: Gain Window
    dtype: int
    default: '131072'
    hide: ${ 'part' if str(adc_bits) != '1' and str(rms) == '0' else 'all' }

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ antennas }

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ antennas }

asserts:
- ${ antennas >= 1 }
- ${ "DC Window is 0 for none, or else many samples" and (dc_window == 0 or dc_window >= 2) }

templates:
    imports: from gnuradio import onebit
    make: |-
        onebit.quantizer(
            antennas=${antennas},
            dc_window=${dc_window},
            adc_bits=${adc_bits},
            rms=${rms},
            gain_window=${gain_window},
        )
    callbacks:
    - set_rms(${rms})

documentation: |-
    A pair of ADCs on every antenna.

    Input
        One item is all antennas at one instant, as Streams to Vector gives it from a radio.

    Output
        At one bit, I and Q are each +1/sqrt(2) or -1/sqrt(2). With more they are odd integers: +-1, +-3 and so on. Zero counts as positive, and a non-finite sample becomes NaN. Tags pass through.

    Parameters
        Antennas: the length of an item.
        DC Window: first remove each antenna's DC, averaged over this many samples; take ten frames or more. 0 leaves it.
        ADC Bits: 1 to 12, one number or one an antenna. Give scenario.adc_bits, so that the estimator agrees.
        RMS: what ADCs of more than one bit are set for. Give scenario.rms in a simulation. 0 measures it, as a radio's gain control does.
        Gain Window: the samples over which it is measured. It should span many fades.

file_format: 1
