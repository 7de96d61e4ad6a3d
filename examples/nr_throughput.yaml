# What 5G's uplink carries through coarse ADCs at the best MCS, with our receiver and with the linear one.
cell:
  carrier: {prbs: 8, spacing: 30e3, frequency: 3.5e9}
  antennas: 16
  grants:
    - {rnti: 1, prbs: 8, mcs_table: 2, dmrs_ports: [0]}
    - {rnti: 2, prbs: 8, mcs_table: 2, dmrs_ports: [2]}
fading: cdl-b
speed_kmh: 10
slots: 4
trials: 4
grid:
  adc_bits: [1, 2, 3, unquantized]
  detector: [likelihood, bmmse]
  snr_db: [-10, -5, 0, 5, 10, 15, 20]
  mcs: [1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27]
plot:
  x: snr_db
  show: throughput
  best_of: mcs
  labels: {adc_bits: "", detector: "", 1: 1 bit, 2: 2 bits, 3: 3 bits, likelihood: ours, bmmse: linear}
