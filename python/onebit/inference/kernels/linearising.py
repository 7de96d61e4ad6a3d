"""The cell update about a known signal, as a linear measurement of the rest. The lanes run along time."""

from typing import NamedTuple

import numpy as np

from ...compiled.compiling import Kernel, helper
from ...compiled.lanes import WIDTH, magnitude, row_lanes, splat, total, where_below
from .cells import cell_edges, update_cells

STEP, TOP, POWER = range(3)  # the rows of `adc`
LOWER, UPPER, KNOWN, CURVATURE, SCORE = range(5)  # the rows of the workspace
LEAST_AGREEMENT = 0.2  # of signs with the known signal; less says little of the rest
LEAST_REST = 3e-3  # of the known signal's power, since a stretch may have no sign against it


class Linearised(NamedTuple):
    residual: np.ndarray  # (n, 2 M) float32
    power: np.ndarray  # (stretches, M): of the rest
    distortion: np.ndarray  # (stretches, M): the power that the ADCs add to it


@Kernel
def linearise_cells(
    parts: np.ndarray, known: np.ndarray, adc: np.ndarray, bounds: np.ndarray, workspace: np.ndarray, out: Linearised
) -> None:
    """In each stretch between two `bounds`, the rest is taken for Gaussian, and its power is measured.

    Args:
        parts, known: (n, 2 M) levels in int16, and the known signal in float32.
        adc: (3, M): the step, the outermost level, and the rest's power where signs cannot tell it.
        workspace: (5, at least twice the longest stretch).
    """
    rows = row_lanes(workspace)
    for stretch in range(len(bounds) - 1):
        first = bounds[stretch]
        count = bounds[stretch + 1] - first
        vectors = -(-2 * count // WIDTH)
        for antenna in range(adc.shape[1]):
            for index in range(vectors * WIDTH // 2):
                time = first + (index if index < count else count - 1)  # spare lanes repeat the last sample
                for part in range(2):
                    workspace[LOWER, 2 * index + part] = parts[time, 2 * antenna + part]
                    workspace[KNOWN, 2 * index + part] = known[time, 2 * antenna + part]
            step = adc[STEP, antenna]
            are_signs = adc[TOP, antenna] == 1
            variance = _rest(rows[LOWER, :vectors], rows[KNOWN], step, are_signs, adc[POWER, antenna] / 2)
            for row in range(vectors):
                rows[LOWER, row], rows[UPPER, row] = cell_edges(rows[LOWER, row], splat(step), splat(adc[TOP, antenna]))
                rows[CURVATURE, row] = splat(1 / np.sqrt(variance))
            update_cells(rows[LOWER], rows[UPPER], rows[KNOWN, :vectors], rows[CURVATURE], rows[SCORE], are_signs)
            curvature = splat(0)
            for row in range(vectors):
                curvature += rows[CURVATURE, row]
            spread = 1 / max(total(curvature) / (vectors * WIDTH), 0.01 / variance)
            for index in range(count):
                for part in range(2):
                    out.residual[first + index, 2 * antenna + part] = spread * workspace[SCORE, 2 * index + part]
            out.power[stretch, antenna] = 2 * variance
            out.distortion[stretch, antenna] = 2 * max(spread - variance, 0)


@helper
def _rest(levels: np.ndarray, known: np.ndarray, step: float, are_signs: bool, otherwise: float) -> float:
    """The variance of a real part that is not known.

    Signs s agree with a Gaussian signal m of variance p as E[s m] / E|m| = (p / (p + variance))^(1/2).
    """
    errors = splat(0)
    agreement = splat(0)
    sizes = splat(0)
    powers = splat(0)
    for row in range(len(levels)):
        error = levels[row] * (0.5 * step) - known[row]
        errors += error * error
        agreement += where_below(levels[row], 0.0, 0 - known[row], known[row])
        sizes += magnitude(known[row])
        powers += known[row] * known[row]
    count = len(levels) * WIDTH
    if not are_signs:
        return max(total(errors) / count, step * step / 12)
    if total(agreement) <= LEAST_AGREEMENT * total(sizes):
        return otherwise
    return total(powers) / count * max((total(sizes) / total(agreement)) ** 2 - 1, LEAST_REST)
