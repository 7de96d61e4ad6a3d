"""The whole receiver, as a block."""

import textwrap
import threading
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..scenario import Scenario
from .ofdm_receiver import ofdm_receiver
from .packet_decoder import packet_decoder

LABEL_WIDTH = 90


class uplink_receiver(gr.hier_block2):
    """`ofdm_receiver`, then `packet_decoder`, with their arguments and their message ports.

    In: samples, levels or signs. Optional outputs: each user's bytes, then the soft symbols, then the taps.
    """

    def __init__(
        self,
        scenario: Scenario,
        detector: str = "likelihood",
        use_data: str = "at risk",
        sample_rate: float = 0,
        live: bool = False,
        report_every: int = 100,
        shows_silence: bool = False,
        workers: int = 0,
        holds_users: bool = False,
    ) -> None:
        frames, packets = (
            ofdm_receiver(
                scenario, detector, use_data, sample_rate, live, report_every, True, shows_silence, workers, holds_users
            ),
            packet_decoder(scenario, report_every),
        )
        lengths = scenario.users * scenario.symbols_per_slot, int(np.prod(scenario.channel_shape))
        sizes = [1] * scenario.users + [gr.sizeof_gr_complex * length for length in lengths]
        super().__init__(
            "onebit_uplink_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex * scenario.antennas),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        self.frames, self.packets = frames, packets
        packets.were_cut = lambda: frames.receiver.status.progress.were_cut
        frames.take_turns(lock := threading.Lock())
        packets.take_turns(lock)
        self.connect(self, frames, packets)
        self.connect((frames, 1), (packets, 1))
        for port, source in enumerate([*((packets, user) for user in range(scenario.users)), (frames, 0), (frames, 2)]):
            self.connect(source, (self, port))
        for user in range(scenario.users):  # so that any of the outputs may be left open
            self.connect((packets, user), blocks.null_sink(1))
        for name, sources in {"pdus": [packets], "report": [frames, packets]}.items():
            self.message_port_register_hier_out(name)
            for block in sources:
                self.msg_connect(block, name, self, name)

    def summary(self) -> dict[str, Any]:
        """What `gr-onebit receive --json` prints."""
        return self.packets.delivery.with_status(self.frames.receiver.status.summary())

    def describe(self, sample_rate: float = 0) -> str:
        """For a label: whether each user is heard now and its packets so far, then any shed frames and warnings."""
        summary, lines = self.summary(), []
        for user, (is_heard, silence) in enumerate(zip(summary["heard"], summary["silent_samples"], strict=True)):
            time = f"{silence / sample_rate:.1f} s" if sample_rate else f"{silence:,} samples"
            state = f"heard at {summary['sinr_db'][user]:.0f} dB" if is_heard else f"NOT HEARD for {time}"
            lost = f"{'' if is_heard else 'at least '}{summary['packets_lost'][user]} lost"
            lines.append(f"user {user}: {state}; {summary['packets_good'][user]} packets good, {lost}")
        if summary["shed_frames"]:
            lines.append(f"{summary['shed_frames']} frames shed")
        return "\n".join(lines + [textwrap.fill(warning, LABEL_WIDTH) for warning in summary["warnings"]])
