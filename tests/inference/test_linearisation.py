"""The cell update about a known signal, and the noise's covariance."""

import numpy as np
import pytest

from onebit.inference.linearisation import linearised
from onebit.inference.noise_covariance import noise_covariance
from support import assert_close, gaussian
from support.detection import cell_slopes, convert


def cells_of(bits, known_power, rest_power, count=1024):
    rng = np.random.default_rng(0)
    known = (known_power**0.5 * gaussian(rng, count, 3)).astype(np.complex64)
    rest = rest_power**0.5 * gaussian(rng, count, 3)
    levels, step, top, edges = convert(known + rest, bits)
    cells = np.array([step, top, np.full(3, rest_power)])
    return known, rest, edges, linearised(levels.view(float).astype(np.int16), cells, known)


@pytest.mark.parametrize("bits", [1, 2, [1, 3, 5]])
def test_the_residual_is_the_score_over_the_mean_curvature(bits):
    known, _, edges, residual = cells_of(bits, 2, 1, 300)
    slope, curvature = cell_slopes(edges, np.stack([known.real, known.imag], axis=-1), residual.power[0, :, None] / 2)
    spread = 1 / curvature.mean(axis=(0, 2))
    assert_close(residual.samples, slope @ [1, 1j] * spread, 0.03)
    assert_close(residual.distortion[0], 2 * spread - residual.power[0], 0.02)


@pytest.mark.parametrize(("bits", "known_power"), [(1, 0), (1, 2), (1, 20), (4, 5)])
def test_it_finds_the_rests_power_and_passes_the_rest_at_unit_gain(bits, known_power):
    _, rest, _, residual = cells_of(bits, known_power, 1, 20_000)
    assert residual.power.mean() == pytest.approx(1, abs=0.15)
    assert np.vdot(rest, residual.samples).real / np.vdot(rest, rest).real == pytest.approx(1, abs=0.08)
    assert np.mean(abs(residual.samples - rest) ** 2) == pytest.approx(residual.distortion.mean(), rel=0.15, abs=0.03)


@pytest.mark.parametrize("interferers", [0, 1, 3])
def test_the_noises_covariance_has_its_floor_and_its_interferers(interferers):
    rng = np.random.default_rng(interferers)
    floor, directions = rng.uniform(0.5, 2, 8), 3 * gaussian(rng, 16, 8, interferers)
    samples = directions @ gaussian(rng, 16, interferers, 400) + floor[:, None] ** 0.5 * gaussian(rng, 16, 8, 400)
    found = noise_covariance(samples @ samples.conj().swapaxes(1, 2) / 400, 400)
    assert found.interferers.shape[2] == interferers
    np.testing.assert_allclose(found.floor, floor, rtol=0.25)
    ours, true = (columns @ columns.conj().swapaxes(1, 2) for columns in (found.interferers, directions))
    assert np.linalg.norm(ours - true) <= 0.15 * np.linalg.norm(true)
