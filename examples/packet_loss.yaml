# The whole link, through late and detuned radios. A slot is a frame, with one packet from each user.
scenario: link.yaml
cases:
  one bit: {adc_bits: 1}
  three bits: {adc_bits: 3}
grid:
  snr_db: [-9, -8, -7, -6, -5, -4, -3, -2, -1, 0, 1]
  code: [convolutional, ldpc]
  use_data: [at risk, never]
estimators: link
detector: likelihood
packets: yes
slots: 25
warmup: 0
trials: 6
errors: 100
max_trials: 16
plot:
  show: packet_loss
  labels: {code: "", use_data: "", ldpc: LDPC, at risk: with feedback, never: decoded once}
