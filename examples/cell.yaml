# A 5G cell in which two phones share 24 PRBs. Each sends 64-QAM, in blocks of 1,441 bytes.
carrier: {prbs: 24, spacing: 30e3, frequency: 3.5e9}
antennas: 16
grants:
  - {rnti: 17921, prbs: 24, mcs: 20, scrambling_id: 42, dmrs_ports: [0]}
  - {rnti: 17922, prbs: 24, mcs: 20, scrambling_id: 42, dmrs_ports: [2]}
