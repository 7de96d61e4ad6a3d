# An IEEE 802.11a frame of 138 bytes at 12 Mbit/s, at 20 MS/s. Ask `receive` for --symbols; it does not decode Wi-Fi's
# packets. For another length, change data_symbols, and give the pilot tones a row for each symbol.
antennas: 1
users: 1
free_running: yes
adc_bits: 8
subcarriers: 64
occupied_subcarriers: 52
cyclic_prefix: 16
# The short training, then a prefix of 32 samples and the long training symbol twice.
preamble: wifi.preamble.npy
pilots: wifi.pilots.npy
pilot_prefix: 32
# The first symbol is SIGNAL, whose bits are the signs of its real parts.
data_symbols: 25
modulation: qpsk
pilot_tones: [7, 21, -21, -7]
# 1, -1, 1, 1 times the standard's polarity sequence.
pilot_tone_values: [
  [1, -1, 1, 1], [1, -1, 1, 1], [1, -1, 1, 1], [1, -1, 1, 1], [-1, 1, -1, -1],
  [-1, 1, -1, -1], [-1, 1, -1, -1], [1, -1, 1, 1], [-1, 1, -1, -1], [-1, 1, -1, -1],
  [-1, 1, -1, -1], [-1, 1, -1, -1], [1, -1, 1, 1], [1, -1, 1, 1], [-1, 1, -1, -1],
  [1, -1, 1, 1], [-1, 1, -1, -1], [-1, 1, -1, -1], [1, -1, 1, 1], [1, -1, 1, 1],
  [-1, 1, -1, -1], [1, -1, 1, 1], [1, -1, 1, 1], [-1, 1, -1, -1], [1, -1, 1, 1],
]
taps: 16
snr_db: 20
