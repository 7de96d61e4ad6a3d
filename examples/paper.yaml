# The scenario of the paper's first result figure.
antennas: 128
users: 4
pilots: 20
snr_db: -5
eta: 0.9881
correlation: 0.6
angles: [0.3, 1.9, 3.1, 5.0]
