antennas: 4
users: 2
pilots: 8
snr_db: [0.0, -3.0]
eta: 0.97
correlation: 0.6
angles: [0.3, 2.699963229728653]
data_symbols: 2
modulation: 16qam
pilot_cover: true
preamble: 16
phase_tracking: free
