"""Pictures in 64-QAM through one-bit ADCs, for our 5G receiver and for the linear one."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..nr import Air, Cell, StreamReceiver
from ..nr.delivery import Delivery
from ..nr.transmitter import slots_needed, transmission
from ..sync.phasors import phasors
from .pictures import show_picture

SNR_DB = 10
LEAD = 3000  # samples of noise
OFFSET = 0.3  # subcarriers
RECEIVERS = {"bmmse": "linear", "likelihood": "gr-onebit"}


class Reception(NamedTuple):
    messages: list[bytes]
    symbols: dict[int, np.ndarray]  # each user's latest
    summary: dict[str, Any]


def through_the_air(cell: Cell, messages: Sequence[bytes], seed: int) -> np.ndarray:
    slots = transmission(cell, [io.BytesIO(message) for message in messages], slots_needed(cell, [*map(len, messages)]))
    sent = np.pad(np.concatenate(list(slots)), [(LEAD, LEAD), (0, 0)])
    sent *= phasors(2 * np.pi * (OFFSET / cell.carrier.fft_size * np.arange(len(sent)) % 1))[:, None]
    return Air(cell, SNR_DB, seed=seed).process(sent)


def receive(cell: Cell, samples: np.ndarray, detector: str) -> Reception:
    receiver, delivery = StreamReceiver(cell, detector=detector), Delivery(cell)
    messages = [b""] * len(cell.grants)
    symbols: dict[int, np.ndarray] = {}
    for slot in receiver.push(samples) + receiver.finish():
        symbols |= {user: result.symbols for user, result in slot.results.items()}
        for user, lost, payload in delivery.add(slot):
            messages[user] += bytes(lost * cell.grants[user].size // 8) + payload
    return Reception(messages, symbols, delivery.summary())


def story(cell: Cell) -> str:
    grant = cell.grants[0]
    return (
        f"{len(cell.grants)} phones send 5G's PUSCH in {grant.modulation.upper().replace('Q', '-Q')} on the same "
        f"{grant.prbs} PRBs. {cell.antennas} antennas keep one bit of I and of Q, at an SNR of {SNR_DB} dB."
    )


def draw(figure: Any, cell: Cell, sent: Sequence[bytes], receptions: Mapping[str, Reception]) -> None:
    """A row for each user."""
    figure.set_size_inches(12, 0.5 + 2.5 * len(sent))
    figure.suptitle(story(cell), fontsize="medium")
    for user, (first, *others) in enumerate(figure.subplots(len(sent), 1 + 2 * len(receptions), squeeze=False)):
        show_picture(first, sent[user], f"user {user} sent")
        for points, picture, (detector, got) in zip(others[::2], others[1::2], receptions.items(), strict=True):
            good, lost = (got.summary[name][user] for name in ("blocks_good", "blocks_lost"))
            show_picture(picture, got.messages[user], f"{good} blocks came, {lost} lost")
            soft = got.symbols.get(user, np.empty(0))
            points.plot(soft.real, soft.imag, ".", color=f"C{user}", markersize=1.5)
            title = f"{RECEIVERS[detector]}: SINR {got.summary['sinr_db'][user]:.0f} dB"
            points.set(title=title, xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal")
