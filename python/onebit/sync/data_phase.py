"""Following each user's carrier through its data symbols."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..transmit.constellations import amplitude_table

WANDER = 4e-6  # the phase's variance that a sample adds, from the oscillators and the fading


class Reference(NamedTuple):
    """What soft symbols are held against. With a K of 1 it serves every user."""

    elements: np.ndarray  # (K, rows, 3, T) float32: the known value's two parts, and 1 for data
    amplitudes: np.ndarray  # from `amplitude_table`

    @classmethod
    def of(cls, known: np.ndarray, is_data: np.ndarray, modulations: tuple[str, ...]) -> "Reference":
        """From two (rows, T, K) arrays. Groups of symbols take the rows in turn."""
        elements = np.array([known.real, known.imag, is_data]).transpose(3, 1, 0, 2)
        return cls(np.ascontiguousarray(elements, np.float32), amplitude_table(modulations))


class Followed(NamedTuple):
    phases: np.ndarray  # (slots, groups, K)
    offsets: np.ndarray  # (slots, K), in cycles a sample
    offset_variances: np.ndarray  # (slots, K)
    errors_before: np.ndarray  # (slots, K): the mean squared distance from the nearest points
    errors: np.ndarray  # (slots, K): the same after the turn
    expected_errors: np.ndarray  # (slots, K): the mean of the stated ones


def follow_phases(
    soft: np.ndarray,
    variance: np.ndarray,
    reference: Reference,
    times: np.ndarray,
    offset_variance: np.ndarray | float,
    offset: np.ndarray | float = 0,
    wander: float = WANDER,
) -> Followed:
    """Turns (slots, groups, T, K) soft symbols back, in place. The symbols of a group share one phase.

    Args:
        variance: their squared errors, in float32.
        times: of the groups, in samples after the channel estimate's.
        offset_variance, offset: of the carrier offset that is left in them, and its expected value.
    """
    from .phase_kernel import follow_carriers

    slots, groups, tones, users = soft.shape
    if variance.shape != soft.shape or (len(times), reference.elements.shape[3]) != (groups, tones):
        # Kernels check no bounds.
        raise ValueError("the shapes of the symbols, their variances, the known ones and the times do not agree")
    found, phases = np.empty((slots, users, 5)), np.empty((slots, groups, users))
    found[..., 0], found[..., 1] = offset_variance * (2 * np.pi) ** 2, 2 * np.pi * offset
    workspace = np.empty((groups, 6)), np.empty((groups, 3, tones), np.float32)
    follow_carriers(soft, variance, *reference, times, float(wander), phases, found, *workspace)
    return Followed(
        phases,
        found[..., 1] / (2 * np.pi),
        found[..., 0] / (2 * np.pi) ** 2,
        found[..., 2],
        found[..., 3],
        found[..., 4],
    )


def offset_spectrum(fourth_powers: np.ndarray, spacing: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Carrier offsets in cycles a symbol, and the energy at each, from symbols' fourth powers along the last axis.

    The fourth power of square QAM has a line at four times the offset (Viterbi and Viterbi, IEEE Trans. IT 1983). That
    of signs has one at zero whatever was sent, so the mean is left out.
    """
    size = fft.next_fast_len(2 * fourth_powers.shape[-1])
    spectra = fft.fft(fourth_powers - fourth_powers.mean(axis=-1, keepdims=True), size)
    return np.fft.fftfreq(size, 4 * spacing), spectra.real**2 + spectra.imag**2
