# A Gaussian mixture against our estimators. Train it first, by running examples/mixture.py.
scenario: {antennas: 64, users: 1, pilots: 1}
grid:
  snr_db: [-5, 0, 5, 10, 20]
cases:
  a new bearing in every slot: {channel: wandering.npy, eta: 0}
  a steady bearing: {angular_spread: 2, angles: 1, eta: 0.9881}
estimators: [mixture.py:Mixture, mixture.py:MixtureEp, em-gamp, blmmse, bayes]
rate_form: measured
slots: 150
trials: 6
plot: {show: nmse_db}
