"""What radios and the air do to a continuous stream."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..randomness import Purpose, Seed, complex_normal, generator
from ..scenario import Scenario, require_scenario
from .interferer import Interferer
from .models import make_channel
from .pauses import Pauses

HALF_WIDTH = 12  # of the interpolating filter, which is flat over 85 % of the band


class Impairments:
    """Each user's own start, pauses, sample clock, carrier and oscillator noise. Chunking changes nothing.

    Args:
        delays: in samples, which need not be whole.
        offsets: of the carriers, in cycles a sample.
        clock_ppm: by which each sample clock runs fast.
        phase_noise: the rms of the phase's step from one sample to the next, in radians.
        pause: the mean silence before each of a user's frames, in frames. The input must start with a frame.
        frame_length: in samples, if there is a pause.
        interferer_db, interferer_frequency, interferer_bandwidth: as in a scenario, over a power of 1. It reaches the
            channels as it would a line of antennas, so use it after the air, or on a recording.

    The first four are one number or one a user. The last HALF_WIDTH samples come out only when more go in, and so
    does whatever one user is behind another: `finish` gives that.
    """

    def __init__(
        self,
        users: int,
        delays: ArrayLike = 0,
        offsets: ArrayLike = 0,
        clock_ppm: ArrayLike = 0,
        phase_noise: ArrayLike = 0,
        seed: Seed = 0,
        pause: float = 0,
        frame_length: int = 0,
        interferer_db: float | None = None,
        interferer_frequency: float = 0.1,
        interferer_bandwidth: float = 0,
    ) -> None:
        self._delays = checks.per_user("delays", delays, users, 0, 1e7)
        self._offsets = checks.per_user("offsets", offsets, users, -0.5, 0.5)
        self._rates = 1 + 1e-6 * checks.per_user("clock_ppm", clock_ppm, users, -1e4, 1e4)
        self._steps = checks.per_user("phase_noise", phase_noise, users, 0)
        pause = checks.real_number("pause", pause, 0, 1000)
        checks.whole_number("with a pause, frame_length", frame_length, int(pause > 0))
        self._pauses = [Pauses(pause * frame_length, frame_length, seed, user) for user in range(users)]
        self._level_db = (
            None if interferer_db is None else checks.real_number("interferer_db", interferer_db, -200, 200)
        )
        self._frequency = checks.real_number("interferer_frequency", interferer_frequency, -0.5, 0.5)
        self._interferer = Interferer(
            users, checks.real_number("interferer_bandwidth", interferer_bandwidth, 0, 1), seed
        )
        self._rng = generator(seed, Purpose.OSCILLATORS)
        self._held = [np.zeros(0, np.complex64) for _ in range(users)]
        self._firsts = np.zeros(users, int)  # the place of each user's first held sample in its stream
        self._done = 0
        self._wander = np.zeros((1, users))

    def process(self, samples: np.ndarray) -> np.ndarray:
        """(n, K) in; about as many out, and more with pauses."""
        for user, (pauses, column) in enumerate(zip(self._pauses, np.transpose(samples), strict=True)):
            self._held[user] = np.concatenate([self._held[user], pauses.process(column)])
        return self._until(int(self._times_of(-HALF_WIDTH - 1).min()))

    def finish(self) -> np.ndarray:
        """The input has ended. Returns what the users have yet to send."""
        return self._until(int(self._times_of(HALF_WIDTH).max()))

    def _times_of(self, beyond: int) -> np.ndarray:
        """When each user sends the sample that lies so far beyond its last."""
        return (self._firsts + [len(held) for held in self._held] + beyond) / self._rates + self._delays

    def _until(self, stop: int) -> np.ndarray:
        times = np.arange(self._done, max(stop, self._done))
        self._done += len(times)
        out = np.column_stack([self._resampled(user, times) for user in range(len(self._held))])
        wander = np.concatenate([self._wander, self._steps * self._rng.standard_normal(out.shape)]).cumsum(axis=0)
        self._wander = wander[-1:]
        out *= np.exp(1j * (2 * np.pi * times[:, None] * self._offsets + wander[1:])).astype(np.complex64)
        return out + self._interferer.draw(len(out), self._level_db, self._frequency)

    def _resampled(self, user: int, times: np.ndarray) -> np.ndarray:
        held = self._held[user]
        whole, fraction = np.divmod((times - self._delays[user]) * self._rates[user], 1)
        index = whole.astype(int) - self._firsts[user] + 1
        padded = np.pad(held, 1)
        out = np.zeros(len(times), np.complex64)
        for tap in range(1 - HALF_WIDTH, HALF_WIDTH + 1):
            distance = (tap - fraction).astype(np.float32)
            window = np.cos(np.pi / 2 / HALF_WIDTH * distance) ** 2
            out += padded.take(index + tap, mode="clip") * (np.sinc(distance) * window)
        needed_from = int((self._done - self._delays[user]) * self._rates[user]) - HALF_WIDTH - 1
        spent = min(max(needed_from - self._firsts[user], 0), len(held))
        self._held[user] = held[spent:]
        self._firsts[user] += spent
        return out


class Air:
    """The scenario's channel, noise and interferer, for any stream. Chunking changes nothing.

    The model gives the taps once a frame, and they move in a straight line from one to the next.
    """

    def __init__(self, scenario: Scenario, seed: Seed = 0) -> None:
        self.scenario, self._channel = require_scenario(scenario), make_channel(scenario, seed)
        self._rng, self._position = generator(seed, Purpose.NOISE), 0
        self._interferer = Interferer(scenario.antennas, scenario.interferer_bandwidth, seed)
        self._past, self._taps = (
            np.zeros((scenario.taps - 1, scenario.users), np.complex64),
            [self._draw(), self._draw()],
        )

    def retune(self, scenario: Scenario) -> None:
        self._channel.retune(scenario)
        self.scenario = scenario

    @property
    def taps(self) -> np.ndarray:
        """(L, K, M): the channel that the next sample will meet, with the users' amplitudes."""
        scenario, share = self.scenario, self._position / self.scenario.frame_length
        taps = ((1 - share) * self._taps[0] + share * self._taps[1]).reshape(scenario.taps, scenario.users, -1)
        return taps * (np.sqrt(scenario.snr) / scenario.reference_amplitude)[:, None]

    def process(self, samples: np.ndarray) -> np.ndarray:
        """(n, K) at the scenario's reference_amplitude -> (n, M), in noise of unit power."""
        scenario, period = self.scenario, self.scenario.frame_length
        sent = np.concatenate(
            [self._past, samples * (np.sqrt(scenario.snr) / scenario.reference_amplitude)], dtype=np.complex64
        )
        self._past, out = sent[len(samples) :], complex_normal(self._rng, (len(samples), scenario.antennas))
        out += self._interferer.draw(len(out), scenario.interferer_db, scenario.interferer_frequency)
        start = 0
        while start < len(out):
            count = min(period - self._position, len(out) - start)
            late = sent[start + scenario.taps - 1 + np.arange(count)[:, None] - np.arange(scenario.taps)].reshape(
                count, -1
            )
            share = ((self._position + np.arange(count)) / period).astype(np.float32)[:, None]
            out[start : start + count] += (1 - share) * (late @ self._taps[0]) + share * (late @ self._taps[1])
            start, self._position = start + count, (self._position + count) % period
            if not self._position:
                self._taps = [self._taps[1], self._draw()]
        return out

    def _draw(self) -> np.ndarray:
        return self._channel.draw(1).swapaxes(-1, -2).reshape(-1, self.scenario.antennas)
