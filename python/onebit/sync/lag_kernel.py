"""An array's lag products, and their correlation with those of known samples. The lanes are lags."""

import numpy as np

from ..compiled.compiling import Kernel
from ..compiled.lanes import WIDTH, row_lanes, splat

REAL, IMAGINARY = range(2)


@Kernel
def sum_lag_products(parts: np.ndarray, hop: int, products: np.ndarray) -> None:
    """R[j, d - 1] is the sum of r[t + d] conj(r[t]) over the antennas, and over the `hop` samples t from j hop on.

    Args:
        parts: (M, 2, at least hops hop + lags).
        products: (lags / WIDTH, 2 hops WIDTH), out: each hop's real parts and then its imaginary ones.
    """
    out = row_lanes(products)
    for index in range(out.shape[1] // 2):
        for vector in range(len(out)):
            # Four sums keep the processor from waiting for one.
            xx = xy = yx = yy = splat(0)
            for antenna in range(len(parts)):
                for time in range(index * hop, (index + 1) * hop):
                    first = np.uint64(time + 1 + vector * WIDTH)
                    later_x = row_lanes(parts[antenna, REAL, first:])[0]
                    later_y = row_lanes(parts[antenna, IMAGINARY, first:])[0]
                    x = parts[antenna, REAL, np.uint64(time)]
                    y = parts[antenna, IMAGINARY, np.uint64(time)]
                    xx += later_x * x
                    xy += later_x * y
                    yx += later_y * x
                    yy += later_y * y
            out[vector, 2 * index] = xx + yy
            out[vector, 2 * index + 1] = yx - xy


@Kernel
def correlate_lag_products(products: np.ndarray, template: np.ndarray, lengths: np.ndarray, out: np.ndarray) -> None:
    """C[j] is the sum over i of R[j + i] conj(Q[i]), at each lag.

    Args:
        products, template: R and Q, as from `sum_lag_products`.
        lengths: for each vector of lags, the hops after which the template is zero.
        out: (starts, 2, lags).
    """
    correlations = row_lanes(out)
    for vector in range(len(products)):
        sent = row_lanes(template)[vector]
        for start in range(len(out)):
            received = row_lanes(products)[vector, 2 * start :]
            xx = xy = yx = yy = splat(0)
            for index in range(lengths[vector]):
                real, imaginary = np.uint64(2 * index), np.uint64(2 * index + 1)
                xx += received[real] * sent[real]
                xy += received[real] * sent[imaginary]
                yx += received[imaginary] * sent[real]
                yy += received[imaginary] * sent[imaginary]
            correlations[start, REAL, vector] = xx + yy
            correlations[start, IMAGINARY, vector] = yx - xy
