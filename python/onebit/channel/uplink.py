"""What the antennas receive: the users' symbols through a channel, plus noise."""

from typing import NamedTuple

import numpy as np

from ..randomness import Purpose, Seed, complex_normal, generator
from ..scenario import Scenario, require_scenario
from ..transmit.pilots import delayed_copies
from ..transmit.transmitters import Transmitters
from .interferer import Interferer
from .models import Channel, make_channel


class Slots(NamedTuple):
    samples: np.ndarray  # (slots, slot_length, M), before the quantizer, and without prefixes
    channel: np.ndarray  # (slots, M, K), or (slots, L, M, K) with more taps than one
    symbols: np.ndarray  # (slots, symbols a slot, K); with OFDM, symbol after symbol in the FFT's order


class Uplink:
    """y = H diag(sqrt(rho)) s + n, pilots first. A seed gives the same slots however they are chunked."""

    def __init__(self, scenario: Scenario, seed: Seed = 0, channel: Channel | None = None) -> None:
        self.scenario = require_scenario(scenario)
        self._channel = make_channel(scenario, seed) if channel is None else channel
        self._noise_rng = generator(seed, Purpose.NOISE)
        self._interferer = Interferer(scenario.antennas, scenario.interferer_bandwidth, seed)
        self._transmitters = Transmitters(scenario, seed)

    def retune(self, scenario: Scenario) -> None:
        """Carry on with other SNRs or statistics."""
        self.scenario.check_retune(scenario)
        self._channel.retune(scenario)
        self._transmitters.retune(scenario)
        self.scenario = scenario

    def draw(self, slots: int) -> Slots:
        """The next slots, in complex64; fewer if a replayed channel runs out."""
        scenario = self.scenario
        channel = self._channel.draw(slots)
        slots = len(channel)
        symbols = self._transmitters.symbols(slots)
        sent = self._transmitters.slots(slots, symbols)
        sent *= np.sqrt(scenario.snr).astype(np.float32)
        samples = complex_normal(self._noise_rng, (slots, scenario.slot_length, scenario.antennas))
        stream = samples.reshape(-1, scenario.antennas)
        if scenario.has_interferer:  # adding nothing would cost a pass
            stream += self._interferer.draw(len(stream), scenario.interferer_db, scenario.interferer_frequency)
        if scenario.taps > 1:
            pilots, data = np.split(sent, [scenario.pilot_length], axis=1)
            blocks = [
                pilots.reshape(
                    slots, scenario.pilot_blocks, scenario.pilot_length // scenario.pilot_blocks, scenario.users
                )
            ]
            blocks.append(data.reshape(slots, scenario.data_symbols, scenario.subcarriers or 1, scenario.users))
            sent = np.concatenate([delayed_copies(part, scenario.taps) for part in blocks], axis=1)
        columns = scenario.taps * scenario.users
        by_column = np.ascontiguousarray(channel.swapaxes(-1, -2)).reshape(slots, columns, scenario.antennas)
        samples += sent.reshape(slots, scenario.slot_length, columns) @ by_column
        return Slots(samples, channel, symbols)
