"""A cell's users, through a 3GPP channel and noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..channel import impairments
from ..channel.clusters import PROFILES, rays_of
from ..limits import MAX_COLUMNS, MAX_TAPS
from ..randomness import Seed
from ..scenario import Scenario
from .cell import Cell, require_cell

USUAL_FREQUENCY = 3.5e9  # for the Doppler shifts of a carrier that states none
SPARE_TAPS = 12  # for the first cluster's delay, and for the tails of pulses between samples
LEAST_HELD = 0.99  # of the rays' power, within the taps


class Arrival(NamedTuple):
    samples: np.ndarray  # (n, M)
    channel: np.ndarray  # as `Cell.estimate` gives it


class Air:
    """Each layer has a bearing, a heading and fading of its own. The noise has unit power.

    Args:
        snr_db: of a layer, on one subcarrier at one antenna; one number, or one a layer.
        fading: "cdl-a" to "cdl-e".
        delay_spread: the echoes' rms, in seconds.
    """

    def __init__(
        self,
        cell: Cell,
        snr_db: ArrayLike = 10,
        speed_kmh: ArrayLike = 3,
        fading: str = "cdl-b",
        delay_spread: float = 100e-9,
        seed: Seed = 0,
    ) -> None:
        self._cell, carrier = require_cell(cell), cell.carrier
        if checks.real_number("delay_spread", delay_spread, 0) > 1e-4:
            raise ValueError(f"delay_spread is in seconds, such as 100e-9, so it cannot be {delay_spread:g}")
        rays, spread = rays_of(checks.one_of("fading", fading, PROFILES)), delay_spread * carrier.sample_rate
        taps = min(int(spread * rays.delay.max()) + SPARE_TAPS, MAX_TAPS, MAX_COLUMNS // cell.users)
        if rays.power[spread * rays.delay <= taps - SPARE_TAPS / 2].sum() < LEAST_HELD:
            raise ValueError(f"a delay_spread of {delay_spread:g} s needs more than the {taps} taps that are possible")
        # A scenario's channel is drawn once a frame, and the length of its pilots sets how long that is.
        pilots = max(carrier.fft_size // 8, taps * cell.users)
        scenario = Scenario(cell.antennas, cell.users, pilots, snr_db, fading=fading, delay_spread=spread, taps=taps)
        scenario = scenario.replace(
            speed_kmh=speed_kmh,
            carrier_hz=carrier.frequency or USUAL_FREQUENCY,
            slot_interval=scenario.frame_length / carrier.sample_rate,
        )
        self._air = impairments.Air(scenario, seed)
        self._transform = np.exp(-2j * np.pi * np.outer(carrier.bins, np.arange(taps)) / carrier.fft_size)

    def retune(self, snr_db: ArrayLike, speed_kmh: ArrayLike) -> None:
        self._air.retune(self._air.scenario.replace(snr_db=snr_db, speed_kmh=speed_kmh))

    def process(self, samples: np.ndarray) -> np.ndarray:
        """From the next (n, all layers) samples to the antennas' (n, M)."""
        if np.shape(samples)[1:] != (self._cell.users,):
            raise ValueError(f"samples must have the shape (n, {self._cell.users}), not {np.shape(samples)}")
        return self._air.process(samples)

    def slot(self, samples: np.ndarray, count: int) -> Arrival:
        """Likewise for the whole slot of that count, with its true channel."""
        first_half = self.process(samples[: len(samples) // 2])
        response = np.tensordot(self._transform, self._air.taps, 1).swapaxes(1, 2)
        channel = np.zeros(response.shape, np.complex64)
        for index, grant in self._cell.grants_in(count).items():
            own = grant.subcarriers, slice(None), self._cell.layers[index]
            channel[own] = response[own]
        return Arrival(np.concatenate([first_half, self.process(samples[len(samples) // 2 :])]), channel)
