# gr-onebit sweep examples/sweep.yaml
scenario: paper.yaml   # or its keys, indented below this line
grid:
  snr_db: [-15, -10, -5, 0, 5, 10, 15]
  correlation: [0.6, 0.9]
estimators: [ls, blmmse, kalman]
slots: 100
warmup: 30
trials: 10
