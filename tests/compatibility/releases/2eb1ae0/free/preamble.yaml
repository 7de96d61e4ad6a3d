antennas: 8
users: 2
pilots: 128
snr_db: 10.0
eta: 0.998
correlation: 0.0
angles: [0.3, 2.699963229728653]
data_symbols: 4
preamble: 32
free_running: true
taps: 16
delay_profile: [1.0, 0.0, 0.5, 0.0, 0.25]
subcarriers: 64
cyclic_prefix: 16
occupied_subcarriers: 52
pilot_tones: [7, 21, -21, -7]
