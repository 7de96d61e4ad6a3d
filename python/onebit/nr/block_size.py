"""The modulation and coding schemes, and a transport block's size: 3GPP TS 38.214, sections 5.1.3.1 and 5.1.3.2."""

import math
from fractions import Fraction

# For each of the tables 5.1.3.1-1 to -3 and each number of bits a symbol, the code rates times 1,024 in order.
_RATES = {
    1: {
        2: "120 157 193 251 308 379 449 526 602 679",
        4: "340 378 434 490 553 616 658",
        6: "438 466 517 567 616 666 719 772 822 873 910 948",
    },
    2: {
        2: "120 193 308 449 602",
        4: "378 434 490 553 616 658",
        6: "466 517 567 616 666 719 772 822 873",
        8: "682.5 711 754 797 841 885 916.5 948",
    },
    3: {
        2: "30 40 50 64 78 99 120 157 193 251 308 379 449 526 602",
        4: "340 378 434 490 553 616",
        6: "438 466 517 567 616 666 719 772",
    },
}
# For each table and MCS, the bits a symbol and the target code rate.
SCHEMES = {
    table: [(bits, Fraction(rate) / 1024) for bits, rates in by_bits.items() for rate in rates.split()]
    for table, by_bits in _RATES.items()
}
# Table 5.1.3.2-1.
_SHORT_SIZES = """
    24 32 40 48 56 64 72 80 88 96 104 112 120 128 136 144 152 160 168 176 184 192 208 224 240 256 272 288 304 320 336
    352 368 384 408 432 456 480 504 528 552 576 608 640 672 704 736 768 808 848 888 928 984 1032 1064 1128 1160 1192
    1224 1256 1288 1320 1352 1416 1480 1544 1608 1672 1736 1800 1864 1928 2024 2088 2152 2216 2280 2408 2472 2536 2600
    2664 2728 2792 2856 2976 3104 3240 3368 3496 3624 3752 3824
"""
SHORT_SIZES = tuple(map(int, _SHORT_SIZES.split()))
MOST_ELEMENTS = 156  # of a PRB, that count
CRC = 24  # bits


def block_size(elements_a_prb: int, prbs: int, layers: int, bits_per_symbol: int, code_rate: Fraction) -> int:
    information = min(elements_a_prb, MOST_ELEMENTS) * prbs * layers * bits_per_symbol * code_rate
    if information <= SHORT_SIZES[-1]:
        step = 2 ** max(3, _floor_log2(information) - 6)
        return next(size for size in SHORT_SIZES if size >= step * (information // step))
    step = 2 ** (_floor_log2(information - CRC) - 5)
    rounded = max(3840, step * math.floor((information - CRC) / step + Fraction(1, 2)))  # a tie goes up
    code_blocks = -(-(rounded + CRC) // (3816 if code_rate <= Fraction(1, 4) else 8424))
    if code_rate > Fraction(1, 4) and rounded <= 8424:
        code_blocks = 1
    return 8 * code_blocks * -(-(rounded + CRC) // (8 * code_blocks)) - CRC


def _floor_log2(value: Fraction) -> int:
    return int(value).bit_length() - 1
