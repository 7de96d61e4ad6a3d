# The frame of the RENEW captures (renew-wireless/RENEWLab): two users send 802.11's long training in turn.
# Its pilot tones are not 802.11a's; wifi.yaml has that frame.
antennas: 8
users: 2
subcarriers: 64
occupied_subcarriers: 52
cyclic_prefix: 16
pilot_tones: [7, 21, 43, 57]
pilot_tone_values: [1, 1, -1, 1]
# Each user sends the long training symbol twice, after a prefix of 32 samples, while the other is silent.
pilots: renew.pilots.npy
pilot_blocks: 2
pilot_prefix: 32
data_symbols: 42
modulation: qpsk
taps: 12
snr_db: 15
