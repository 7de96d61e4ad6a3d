scenario: ofdm.yaml
cases:
  slow: {eta: 0.99}
  fast: {eta: 0.9, seed: 1}
grid:
  adc_bits: [1, 3]
estimators: [blmmse, true-channel]
detector: zf
rate_form: measured
slots: 4
trials: 2
errors: 1
max_trials: 3
