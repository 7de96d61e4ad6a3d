"""The tests for an antenna that is stuck or dead, and watching a radio's stream with them."""

from collections import deque

import numpy as np
from scipy import special

from ..logs import log
from .fault import FALSE_ALARM, Fault, at_antennas

# Each was set beyond the worst in clean captures of the models, the measured channel and the 3GPP channel.
STUCK_BIAS = 0.98  # of a sign's mean
DEAD_SHARE = 0.2  # of the signal at a typical antenna

STRETCH = 2048  # samples in one look
FIRST_SPACING, LATER_SPACING = 4 * STRETCH, 32 * STRETCH
REMEMBERED = 16  # looks; so many come at the first spacing
NEIGHBOURS = 32  # antennas that are compared with each other
FEWEST_FRAMES = 200  # of `add_frame`, for one look


def are_biased(mean_signs: np.ndarray) -> np.ndarray:
    """(M,), from the (2 M,) means of the signs of I and Q."""
    return (abs(mean_signs) > STUCK_BIAS).reshape(-1, 2).any(axis=1)


def are_dead(signal: np.ndarray, uncertainty: np.ndarray | float, fades: float) -> np.ndarray:
    """From a measure of each antenna's signal with its standard error, averaged over so many independent fades.

    It must be certainly weak, and weaker than Rayleigh fading almost ever is.
    """
    typical = np.percentile(signal, 75)
    if typical <= 0:
        return np.zeros(len(signal), bool)
    rarest = special.gammaincinv(fades, 10 * FALSE_ALARM / len(signal)) / fades
    return (signal + 4 * uncertainty) / typical < min(DEAD_SHARE, rarest)


def stuck_fault(antennas: list[int] | np.ndarray) -> Fault:
    return at_antennas("stuck antenna", antennas, "stuck on one sign or at zero; check the ADC and its DC offset")


def dead_fault(antennas: list[int] | np.ndarray) -> Fault:
    fault = at_antennas("dead antenna", antennas, "dead")
    subject = f"antenna {antennas[0]} hears" if len(antennas) == 1 else "they hear"
    return fault._replace(message=f"{fault.message}: check the cable and the gain, for {subject} none of the users")


class AntennaWatch:
    """Looks at a stream now and then, and logs each faulty antenna. Chunking changes nothing.

    Args:
        paths: that fade independently at an antenna.
        fading_time: the samples in which they do so.
        logs: False leaves that to whoever reads `faults`.

    Attributes:
        stuck: antennas whose I or Q keeps one sign.
        dead: other antennas that show next to none of the signal that the rest do.
        faults: all that were found.
    """

    def __init__(self, antennas: int, paths: int = 1, fading_time: float = np.inf, logs: bool = True) -> None:
        self._logs = logs
        self.stuck: list[int] = []
        self.dead: list[int] = []
        self.faults: list[Fault] = []
        self._antennas = antennas
        self._paths = paths
        self._fading_time = fading_time
        self._next_look = self._looks = self._end = 0
        self._held: list[np.ndarray] = []
        self._shares: deque[tuple[int, np.ndarray]] = deque(maxlen=REMEMBERED)  # with each look's position
        self._excesses: list[np.ndarray] = []

    def add_samples(self, samples: np.ndarray, position: int) -> None:
        """(n, M), of which the first has that position in the stream."""
        self._end = position + len(samples)
        while self._next_look < self._end:
            first = max(self._next_look - position, 0)
            wanted = STRETCH - sum(map(len, self._held))
            self._held.append(samples[first : first + wanted].copy())
            self._next_look = position + first + len(self._held[-1])
            if len(self._held[-1]) == wanted:
                self._look(np.concatenate(self._held))
                self._held = []
                self._looks += 1
                self._next_look += (FIRST_SPACING if self._looks < REMEMBERED else LATER_SPACING) - STRETCH

    def add_bits(self, bits: np.ndarray) -> None:
        """The stream's next (n, M) signs."""
        self.add_samples(bits, self._end)

    def add_frame(self, excess: np.ndarray) -> None:
        """In place of samples: a frame's (M,) energy along its pilots, less that of the noise."""
        self._excesses += list(np.atleast_2d(excess))
        if (count := len(self._excesses)) >= FEWEST_FRAMES:
            self._judge_signal(np.mean(self._excesses, axis=0), np.std(self._excesses, axis=0) / np.sqrt(count), count)
            self._excesses = []

    def _look(self, samples: np.ndarray) -> None:
        parts = np.stack([samples.real, samples.imag], axis=2).reshape(len(samples), -1)
        if not parts.all() or not np.isfinite(parts).all():
            parts = parts[np.isfinite(parts).all(axis=1) & parts.any(axis=1)]
        if len(parts) < STRETCH // 2:
            return
        signs = 1 - 2 * (parts < 0).astype(np.float32)
        mean = np.ones(len(signs), np.float32) @ signs / len(signs)
        stuck = np.flatnonzero(are_biased(mean)).tolist()
        if set(stuck) - set(self.stuck):
            self._report(stuck_fault(sorted(set(stuck) - set(self.stuck))))
        self.stuck = stuck

        groups = np.array_split((signs - mean).view(np.complex64), -(-self._antennas // NEIGHBOURS), axis=1)
        self._shares.append((self._next_look, np.concatenate([_shared_power(group) for group in groups])))
        span = self._next_look + STRETCH - self._shares[0][0]
        fades = self._paths * min(max(span / self._fading_time, 1), len(self._shares))
        others = groups[0].shape[1] - 1
        uncertainty = np.sqrt(others / len(self._shares)) / len(signs)
        self._judge_signal(
            np.mean([shares for _, shares in self._shares], axis=0), uncertainty, min(fades, max(others, 1))
        )

    def _judge_signal(self, signal: np.ndarray, uncertainty: np.ndarray | float, fades: float) -> None:
        dead = [
            antenna
            for antenna in np.flatnonzero(are_dead(signal, uncertainty, fades)).tolist()
            if antenna not in self.stuck
        ]
        if set(dead) - set(self.dead):
            self._report(dead_fault(sorted(set(dead) - set(self.dead))))
        self.dead = dead

    def _report(self, fault: Fault) -> None:
        if fault not in self.faults:
            self.faults.append(fault)
            if self._logs:
                log.warning("%s", fault.message)


def _shared_power(signs: np.ndarray) -> np.ndarray:
    """The share of each antenna's power that the others predict, beyond chance: 1 - 1 / (C_mm (C^-1)_mm)."""
    count, antennas = signs.shape
    covariance = (signs.conj().T @ signs).astype(complex) + 1e-3 * count * np.eye(antennas)
    return 1 - 1 / (covariance.diagonal() * np.linalg.inv(covariance).diagonal()).real - (antennas - 1) / count
