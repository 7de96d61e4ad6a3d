# Seven estimators on three channels. The last is left out unless GR_ONEBIT_DATA names the folder of its file.
scenario: {antennas: 32, users: 4, pilots: 8}
cases:
  "the paper's model, r = 0.6": {correlation: 0.6}
  "3GPP CDL-B, 4 x 8 array": {fading: cdl-b, array: [4, 8]}
  measured Wi-Fi, 16 x 3:
    {antennas: 16, users: 3, eta: 0.983, channel: "${GR_ONEBIT_DATA}/wsr_moving_16x3.npy", optional: yes}
grid:
  snr_db: [-10, 0, 10, 20]
estimators: [ls, blmmse, near-ml, em-gamp, kalman, bayes, auto, true-channel]
rate_form: measured
slots: 600
warmup: 300
trials: 3
