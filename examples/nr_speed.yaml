# What it is worth to track each phone's channel from slot to slot, against its speed.
cell: cell.yaml
fading: cdl-b
mcs: 4
snr_db: -10.5
adc_bits: 1
slots: 8
warmup: 4
trials: 20
grid:
  tracks: [yes, no]
  speed_kmh: [3, 30, 60, 90, 120, 160, 200, 250]
plot:
  show: [nmse_db, bler]
  labels: {tracks: tracking}
