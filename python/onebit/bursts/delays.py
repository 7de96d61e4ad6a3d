"""The responses that echoes within a span of delays give on neighbouring subcarriers, and the power at each delay."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..checks import read_only

WIDEST_BAND = 288  # subcarriers that are fitted together; the cost of a band grows as the cube of its width
LEAST_SHARE = 1e-5  # of the largest eigenvalue, below which a response is left out
PROFILE_ROUNDS = 6


class Span(NamedTuple):
    """Delays are in FFT windows."""

    earliest: float
    latest: float

    @property
    def delays(self) -> np.ndarray:
        """Twice as fine as the widest band resolves."""
        return np.arange(self.earliest, self.latest, 0.5 / WIDEST_BAND)


class Subspace(NamedTuple):
    """Slepian's sequences (Bell Syst. Tech. J. 1978), for a band of T subcarriers and D delays."""

    responses: np.ndarray  # (T, L), orthonormal
    powers: np.ndarray  # (L,): of each, if unit power is spread evenly over the span
    echoes: np.ndarray  # (L, D): each delay's response in terms of them


@lru_cache(maxsize=64)
def subspace(width: int, span: Span) -> Subspace:
    echoes = np.exp(-2j * np.pi * np.outer(np.arange(width), span.delays))
    vectors, values, _ = np.linalg.svd(echoes, full_matrices=False)
    is_kept = values**2 > LEAST_SHARE * values[0] ** 2
    responses = vectors[:, is_kept]
    return Subspace(
        read_only(responses.astype(np.complex64)),
        read_only(values[is_kept] ** 2 / echoes.shape[1]),
        read_only(responses.conj().T @ echoes),
    )


def delay_profile(covariances: list[tuple[Subspace, np.ndarray, int]], noise: float) -> np.ndarray:
    """The likeliest power p at each delay, from subspaces with a sample covariance S and the count of bands in it.

    With C = A diag(p) A^H + noise I, each round multiplies p by a^H C^-1 S C^-1 a / a^H C^-1 a (MacKay, Neural
    Comput. 1992).
    """
    own, first, _ = covariances[0]
    profile = np.full(own.echoes.shape[1], first.trace().real / own.echoes.shape[1] / len(own.responses))
    for _ in range(PROFILE_ROUNDS):
        seen, expected = np.zeros((2, len(profile)))
        for own, sample, count in covariances:
            adjoint = own.echoes.conj()
            modelled = (own.echoes * profile) @ adjoint.T + noise * np.eye(len(sample))
            filters = np.linalg.solve(modelled, own.echoes)
            seen += count * (filters.conj() * (sample @ filters)).real.sum(axis=0)
            expected += count * (adjoint * filters).real.sum(axis=0)
        profile *= seen / expected
    return profile
