antennas: 4
users: 2
pilots: blocks.pilots.npy
snr_db: [5.0, 2.0]
eta: 0.97
correlation: 0.0
angles: [0.3, 2.699963229728653]
data_symbols: 3
modulation: 64qam
preamble: 8
pilot_blocks: 2
pilot_prefix: 6
taps: 3
delay_profile:
- [1.0, 0.5, 0.2]
- [1.0, 0.0, 1.0]
subcarriers: 16
cyclic_prefix: 4
occupied_subcarriers: 12
pilot_tones: [2, -3]
pilot_tone_values:
- [1.0, -1.0]
- [-1.0, -1.0]
adc_bits: 3
