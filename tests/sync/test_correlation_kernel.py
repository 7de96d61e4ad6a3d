"""The search's correlations, against plain sums."""

import numpy as np
import pytest

from onebit.sync.correlator import Correlator
from support import assert_close, gaussian


@pytest.mark.parametrize(("length", "count", "antennas"), [(144, 1500, 8), (7, 7, 1), (90, 700, 19)])
def test_the_energies_by_user_offset_and_start(length, count, antennas):
    rng = np.random.default_rng(length)
    known, samples = gaussian(rng, length, 2), gaussian(rng, count, antennas).astype(np.complex64)
    offsets = np.array([-0.01, 0, 0.02])
    turning = np.exp(2j * np.pi * np.outer(offsets + 0.3, np.arange(length)))
    windows = np.lib.stride_tricks.sliding_window_view(samples, length, axis=0)
    correlations = np.einsum("smt,tk,ft->kfsm", windows, (known / np.linalg.norm(known, axis=0)).conj(), turning.conj())
    expected = (abs(correlations) ** 2).sum(axis=3)
    assert_close(Correlator(known, offsets).energies(samples, 0.3), expected, 1e-5 * expected.max())
