antennas: 4
users: 2
pilots: 4
snr_db: [0.0, -3.0]
correlation: 0.0
angles: [0.3, 2.699963229728653]
data_symbols: 2
speed_kmh: [3.0, 5.0]
carrier_hz: 3500000000.0
slot_interval: 0.001
fading: jakes
angular_spread: 9.0
