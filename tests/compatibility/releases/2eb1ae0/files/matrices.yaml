antennas: 4
users: 2
pilots: matrices.pilots.npy
snr_db: [0.0, -3.0]
eta: 0.97
correlation: matrices.correlation.npy
angles: [0.3, 2.699963229728653]
data_symbols: 2
preamble: matrices.preamble.npy
