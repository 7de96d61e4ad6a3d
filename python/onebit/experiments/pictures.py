"""Pictures to send over a link, and a plot of what became of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..diagnosis.interferers import Interferer
from ..scenario import Scenario

SIDE = 100


def picture(user: int) -> bytes:
    """A Julia set of its own for each user, as SIDE x SIDE pixels of red, green and blue."""
    axis = np.linspace(-1.5, 1.5, SIDE)
    z, steps = axis + 1j * axis[:, None], np.zeros((SIDE, SIDE))
    for _ in range(40):
        is_inside = abs(z) < 4
        z, steps = np.where(is_inside, z * z + 0.79 * np.exp(1j * (1.65 + 1.25 * user)), z), steps + is_inside
    return (
        (140 + 115 * np.cos(0.25 * steps[..., None] + np.array([2.0, 3.2, 4.2]) + 2 * user)).astype(np.uint8).tobytes()
    )


def show_picture(axes: Any, content: bytes, title: str) -> None:
    """What it lacks is black."""
    size = 3 * SIDE**2
    axes.imshow(np.frombuffer(content.ljust(size, b"\0"), np.uint8, size).reshape(SIDE, SIDE, 3))
    axes.set(title=title, xticks=[], yticks=[])


def story(scenario: Scenario, status: Mapping[str, Any]) -> str:
    """What the pictures went through, as the receiver found it."""
    bits = int(np.max(scenario.adc_bits))
    adcs = "one bit" if bits == 1 else f"{bits} bits"
    line = f"{scenario.antennas} antennas keep {adcs} of I and of Q, at an SNR of {scenario.snr_db.mean():g} dB."
    if scenario.free_running and scenario.users > 1:
        offsets = " and ".join(f"{offset:+.1f}" for offset in status["offset"][:4] * scenario.subcarriers)
        line += f" The users' frames collide, and their carriers are {offsets} subcarriers off."
    if scenario.has_interferer:
        line += f"\nA jammer is {scenario.interferer_db:g} dB above the noise."
    return line + "".join(
        f" The receiver finds {Interferer(**found).kind}, and rejects it." for found in status["interferers"]
    )


def draw_link(
    figure: Any,
    title: str,
    sent: Sequence[bytes],
    arrived: Sequence[bytes],
    symbols: np.ndarray,
    status: Mapping[str, Any],
) -> None:
    """A row for each user. `symbols` are (frames, K, symbols a slot)."""
    figure.set_size_inches(10, 0.6 + 2.5 * len(sent))
    figure.suptitle(title, fontsize="medium")
    for user, (before, after, points, echoes) in enumerate(figure.subplots(len(sent), 4, squeeze=False)):
        good, lost = status["packets_good"][user], status["packets_lost"][user]
        show_picture(before, sent[user], f"user {user} sent")
        show_picture(after, arrived[user], f"{good} packets came, {lost} lost")
        soft = symbols[symbols[:, user].any(axis=1), user][-1:].ravel()
        points.plot(soft.real, soft.imag, ".", color=f"C{user}", markersize=1.5)
        points.set(title=f"symbols, SINR {status['sinr_db'][user]:.1f} dB", xlim=(-2, 2), ylim=(-2, 2), aspect="equal")
        echoes.bar(range(len(status["delay_profile"][user])), status["delay_profile"][user], color=f"C{user}")
        echoes.set(title="echoes", xlabel="tap", ylabel="share of the power")
