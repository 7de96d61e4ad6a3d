antennas: 4
users: 2
pilots: 4
snr_db: [0.0, -3.0]
eta: 0.97
correlation: 0.6
angles: [0.3, 2.699963229728653]
data_symbols: 2
pilot_rotation: true
dither: 0.5
threshold_bits: 4
feedback_delay: 1
