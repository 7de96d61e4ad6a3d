# A link for ordinary radios that share no clock. Each user starts and pauses when it likes, and its carrier may be up to
# four subcarriers off. A frame of 3,344 samples carries 226 bytes.
antennas: 8
users: 2
free_running: yes
code: ldpc
subcarriers: 64
occupied_subcarriers: 52
cyclic_prefix: 16
pilot_tones: [7, 21, -21, -7]
pilots: 128
data_symbols: 40
modulation: qpsk
taps: 16

# The receiver starts from these two and learns better ones.
snr_db: 10
eta: 0.998
# Only simulations use the echoes; the receiver measures its own.
delay_profile: [1, 0, 0.5, 0, 0.25]
