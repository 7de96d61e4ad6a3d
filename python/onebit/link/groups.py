"""Users who start together, and their frame as the decoder is told of it."""

from typing import NamedTuple

import numpy as np

from ..bursts.basis import Basis, whole_band
from ..bursts.records import Codeword, Layout
from ..detection.subcarriers import tap_transform
from ..scenario import KEYS, Scenario
from ..transmit.resource_grid import ResourceGrid
from .packet_code import PacketCode
from .packets import Packet
from .pilot_layout import PilotLayout

FEWEST_KNOWN = 64  # samples
OF_THE_CHANNEL = ("fading", "delay_profile")


class Group(NamedTuple):
    """All of a scenario's users, or one who runs freely. A burst is one frame of a group."""

    members: list[int]  # their numbers in the whole scenario
    scenario: Scenario  # theirs alone
    may_collide: bool  # whether there are other groups

    def basis(self) -> Basis:
        """A tap for each sample of delay."""
        return whole_band(tap_transform(ResourceGrid.of(self.scenario), self.scenario.taps), len(self.members))

    def layout(self, code: PacketCode | None) -> Layout:
        scenario = self.scenario
        codewords = [
            Codeword((layer,), scenario.code_rate, UserCode(code, user) if code else None)
            for layer, user in enumerate(self.members)
        ]
        return Layout(
            grid=ResourceGrid.of(scenario, scenario.known_length, scenario.prefix),
            codewords=tuple(codewords),
            antennas=scenario.antennas,
            length=scenario.frame_length,
            prior_time=PilotLayout(scenario).middle,
        )


class UserCode(NamedTuple):
    """One user's packets as the decoder's blocks."""

    code: PacketCode
    user: int

    def decode(self, soft_bits: np.ndarray) -> Packet | None:
        return self.code.decode(soft_bits, self.user)

    def extrinsic(self, soft_bits: np.ndarray) -> np.ndarray:
        return self.code.extrinsic(soft_bits)

    def sent_bits(self, block: Packet) -> np.ndarray:
        return self.code.sent_bits(block, self.user)


def groups_of(scenario: Scenario) -> list[Group]:
    if scenario.known_length < FEWEST_KNOWN:
        needed = f"{FEWEST_KNOWN} known samples to be found, not {scenario.known_length}"
        raise ValueError(f"a frame needs {needed}; add a preamble")
    users = list(range(scenario.users))
    if scenario.free_running and len(users) > 1:
        return [Group([user], _alone(scenario, user), True) for user in users]
    return [Group(users, scenario, False)]


def _alone(scenario: Scenario, user: int) -> Scenario:
    """One user's frame and ADCs. Its tracker learns the rest."""
    keys = {name: getattr(scenario, name) for name, key in KEYS.items() if key.fixed and name not in OF_THE_CHANNEL}
    preamble = scenario.preamble_matrix[:, [user]] if len(scenario.preamble_matrix) else 0
    own = {"users": 1, "pilots": scenario.pilot_matrix[:, [user]], "preamble": preamble}
    return Scenario(**keys | own, snr_db=scenario.snr_db[user], eta=scenario.eta[user])
