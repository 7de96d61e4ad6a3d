# A single-carrier frame for a receiver of four antennas.
antennas: 4
users: 2
pilots: 16
pilot_cover: yes
preamble: 64
data_symbols: 1170
