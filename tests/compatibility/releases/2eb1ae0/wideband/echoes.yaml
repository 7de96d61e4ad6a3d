antennas: 4
users: 2
pilots: 8
snr_db: [5.0, 2.0]
eta: 0.97
correlation: 0.0
angles: [0.3, 2.699963229728653]
data_symbols: 0
taps: 3
delay_profile:
- [1.0, 0.5, 0.2]
- [1.0, 0.0, 1.0]
adc_bits: 3
