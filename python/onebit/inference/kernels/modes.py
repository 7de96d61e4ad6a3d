"""The split form's first part, a, which is independent between the modes: what the antennas say of each other.

This is the linear step of vector approximate message passing (Rangan, Schniter and Fletcher, ISIT 2017). All antennas
are taken to measure a column with one precision lambda, so that a mode of variance d keeps d / (1 + lambda d).
`covariance` is always one column's, (tiles, 2 p, 2 p) lanes of modes.
"""

import numpy as np

from ...compiled.algebra import fill
from ...compiled.compiling import helper, small
from ...compiled.lanes import WIDTH, Lanes, lanes, splat, total


@small
def _observed(covariance: Lanes, i: int, j: int, precision: float) -> Lanes:
    """Entry i >= j of a covariance over p slots, after a measurement of the latest."""
    kept = 1 / (1 + precision * covariance[0, 0])
    if j < 2:
        return covariance[i, j] * kept
    explained = covariance[i, 0] * covariance[j, 0] + covariance[i, 1] * covariance[j, 1]
    return covariance[i, j] - explained * (precision * kept)


@helper
def observe(covariance: Lanes, precision: float) -> None:
    """Update one (2 p, 2 p) covariance, of lanes or of numbers, in place."""
    # Backwards, since every entry needs the first two columns as they were. Each 2 x 2 block stands for one complex
    # number, and is written as such: any rounding away from that form would grow.
    for i in range(len(covariance) - 2, -1, -2):
        for j in range(i, -1, -2):
            real = _observed(covariance, i, j, precision)
            imaginary = _observed(covariance, i + 1, j, precision) * (i != j)
            covariance[i, j] = covariance[j, i] = covariance[i + 1, j + 1] = covariance[j + 1, i + 1] = real
            covariance[i + 1, j] = covariance[j, i + 1] = imaginary
            covariance[i, j + 1] = covariance[j + 1, i] = 0 - imaginary


@helper
def cavity_variance(covariance: Lanes, weight: Lanes, precision: float) -> float:
    """Of a real part at one antenna, after measurements at all the others."""
    variance = kept = splat(0)
    for tile in range(len(covariance)):
        share = weight[tile] / (1 + precision * covariance[tile, 0, 0])
        variance += share * covariance[tile, 0, 0]
        kept += share
    return total(variance) / total(kept)


@helper
def set_cavity(covariance: Lanes, weight: Lanes, precision: float, cavity: np.ndarray) -> None:
    """The same over p slots: the mean of the modes' updated covariances, without the antenna's own measurement."""
    kept = splat(0)
    for tile in range(len(covariance)):
        kept += weight[tile] / (1 + precision * covariance[tile, 0, 0])
    widening = 1 / total(kept)
    for i in range(len(cavity)):
        for j in range(i + 1):
            mean = splat(0)
            for tile in range(len(covariance)):
                mean += weight[tile] * _observed(covariance[tile], i, j, precision)
            cavity[i, j] = total(mean)
    for i in range(len(cavity) - 1, -1, -1):
        for j in range(i, -1, -1):
            if j < 2:
                cavity[i, j] *= widening
            else:
                cavity[i, j] += precision * widening * (cavity[i, 0] * cavity[j, 0] + cavity[i, 1] * cavity[j, 1])
            cavity[j, i] = cavity[i, j]


@helper
def apply_covariance(
    eigenvectors: np.ndarray, covariance: Lanes, lag: int, precision: float, vector: np.ndarray, workspace: np.ndarray
) -> None:
    """x <- U C U^H x, where C is the modes' covariance between that lag and the latest slot, after a measurement.

    `vector` and `workspace` are (2, tiles, WIDTH), for the real and the imaginary parts.
    """
    _analyse(eigenvectors, lanes(vector), workspace)
    values = lanes(workspace)
    for tile in range(len(covariance)):
        mode = covariance[tile]
        kept = 1 / (1 + precision * mode[0, 0])
        real, imaginary = values[0, tile] * kept, values[1, tile] * kept
        for part in range(2):
            values[part, tile] = mode[2 * lag + part, 0] * real + mode[2 * lag + part, 1] * imaginary
    _synthesise(eigenvectors, workspace, lanes(vector))


@helper
def _analyse(eigenvectors: np.ndarray, values: Lanes, out: np.ndarray) -> None:
    """U^H x, for two modes at once, which halves the loads of x."""
    vectors = lanes(eigenvectors)
    fill(lanes(out)[0], splat(0))
    fill(lanes(out)[1], splat(0))
    by_mode = out.reshape((2, out.shape[1] * WIDTH))
    for pair in range(len(vectors) // 2):
        first, second = 2 * pair, 2 * pair + 1
        real = imaginary = other_real = other_imaginary = splat(0)
        for tile in range(vectors.shape[2]):
            x, y = values[0, tile], values[1, tile]
            a, b = vectors[first, 0, tile], vectors[first, 1, tile]
            c, d = vectors[second, 0, tile], vectors[second, 1, tile]
            real += a * x + b * y
            imaginary += a * y - b * x
            other_real += c * x + d * y
            other_imaginary += c * y - d * x
        by_mode[0, first], by_mode[1, first] = total(real), total(imaginary)
        by_mode[0, second], by_mode[1, second] = total(other_real), total(other_imaginary)


@helper
def _synthesise(eigenvectors: np.ndarray, values: np.ndarray, out: Lanes) -> None:
    """U x, for two modes at once, which halves the stores."""
    vectors = lanes(eigenvectors)
    fill(out[0], splat(0))
    fill(out[1], splat(0))
    by_mode = values.reshape((2, values.shape[1] * WIDTH))
    for pair in range(len(vectors) // 2):
        first, second = 2 * pair, 2 * pair + 1
        x, y = by_mode[0, first], by_mode[1, first]
        u, v = by_mode[0, second], by_mode[1, second]
        for tile in range(vectors.shape[2]):
            a, b = vectors[first, 0, tile], vectors[first, 1, tile]
            c, d = vectors[second, 0, tile], vectors[second, 1, tile]
            out[0, tile] += (a * x - b * y) + (c * u - d * v)
            out[1, tile] += (a * y + b * x) + (c * v + d * u)
