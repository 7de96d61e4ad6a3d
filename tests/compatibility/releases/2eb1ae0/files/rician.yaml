antennas: 4
users: 2
pilots: 4
snr_db: [0.0, -3.0]
eta: 0.9
correlation: 0.6
angles: [0.5, 2.0]
data_symbols: 2
autocorrelation: [0.9, 0.7]
rician_k: [2.0, 0.0]
