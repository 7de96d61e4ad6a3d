# What an ADC's bit is worth to the whole link. Twelve bits are as good as no quantizer. Draw it with:
#     gr-onebit sweep examples/payload_rate.yaml --plot ''
#     gr-onebit plot payload_rate.csv --show payload_rate --best-of modulation code_rate
scenario: link.yaml
grid:
  code: ldpc
  snr_db: [-9, -6, -3, 0, 3, 6, 10, 15, 20]
  adc_bits: [1, 2, 3, 12]
  modulation: [qpsk, 16qam, 64qam]
  code_rate: [1/5, 1/3, 1/2, 2/3, 3/4, 8/9]
estimators: link
detector: likelihood
packets: yes
slots: 15
warmup: 3
trials: 2
