antennas: 4
users: 2
pilots: 8
snr_db: 0.0
correlation: 0.0
angles: [0.3, 2.699963229728653]
data_symbols: 0
array: [2, 2]
speed_kmh: 3.0
fading: cdl-b
headings: [0.0, 1.0]
delay_spread: 0.7
taps: 3
