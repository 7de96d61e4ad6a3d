antennas: 4
users: 2
pilots: 4
snr_db: 0.0
eta: 0.9881
correlation: 0.0
angles: [0.3, 2.699963229728653]
data_symbols: 2
adc_bits: [1, 2, 4, 12]
