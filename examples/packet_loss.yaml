# The whole link, through late and detuned radios. A slot is a frame, with one packet from each user.
scenario: link.yaml
grid:
  snr_db: [-9, -8, -7, -6, -5, -4, -3, -2, -1, 0, 1]
  adc_bits: [1, 3]
  code: [convolutional, ldpc]
estimators: link
detector: likelihood
packets: yes
slots: 25
warmup: 0
trials: 6
errors: 100
max_trials: 16
