scenario: plain.yaml
grid:
  snr_db: [-5, 5]
estimators: [blmmse, kalman]
slots: 12
trials: 3
