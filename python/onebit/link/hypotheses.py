"""What a signal that gives no frames may be. Each hypothesis is put to a receiver of its own.

The inquiries yield after every such trial, so that a live receiver can spread them out: "" until one has its answer.
"""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from ..diagnosis.remedies import Trial, loudest, simple_remedies, tuning_remedy
from ..scenario import Scenario
from ..sync.frame_search import MOST_DETUNING, MOST_OFFSET
from ..sync.phasors import phasors
from .frames import Frame
from .groups import groups_of

CLEAR_SINR = 2.0  # linear; symbols that are no constellation at all read up to 1.4
SHORT_STRETCH = 6  # frames
SHIFTS = (4.6, -4.6, 12, -12, 20, -20, 28, -28)  # in subcarriers; the first puts a user on the centre out of reach
USUAL_ANTENNAS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 32, 64)

# From a scenario, samples and whether to decode packets, to all frames.
Receive = Callable[[Scenario, np.ndarray, bool], list[Frame]]


def is_clear(frame: Frame, user: int) -> bool:
    return bool(frame.sinr[user] > max(0.7 * frame.promised_sinr[user], CLEAR_SINR))


def about_the_capture(scenario: Scenario, samples: np.ndarray, receive: Receive, to_beat: float) -> Iterator[str]:
    """For a capture without a clear frame. The answer ends a sentence that begins "there are frames"."""
    best, answer = to_beat, ""
    for remedy, changed, other in _captures(scenario, samples):
        if (quality := _best_trial(receive(other, changed, False)).quality) > best:
            best, answer = quality, remedy
        if best == 1:
            break
        yield ""
    else:

        def judge(changed: np.ndarray) -> Trial:
            return _best_trial(receive(scenario, changed, False))

        yield from tuning_remedy(samples, scenario.frame_length, judge, best)
    yield answer


def _captures(scenario: Scenario, samples: np.ndarray) -> Iterator[tuple[str, np.ndarray, Scenario]]:
    """Each remedy, with the samples and the scenario that it would give."""
    near = loudest(samples, SHORT_STRETCH * scenario.frame_length)
    for remedy, changed in simple_remedies(near).items():
        yield remedy, changed, scenario
    for antennas in sorted({*USUAL_ANTENNAS, 2 * scenario.antennas, scenario.antennas // 2} - {0, scenario.antennas}):
        numbers = loudest(samples, len(near) * -(-antennas // scenario.antennas)).ravel()
        changed = numbers[: len(numbers) // antennas * antennas].reshape(-1, antennas)[: len(near)]
        for _, other in _changed(scenario, {"antennas": antennas, "array": None, "adc_bits": 1, "correlation": 0}):
            if not _is_oversampled(changed):
                yield f"if the samples are read as {antennas} antennas; try --antennas {antennas}", changed, other
    for keys, other in _other_frames(scenario):
        yield f"with {keys}; set that here too", near, other


def _is_oversampled(samples: np.ndarray) -> bool:
    """A capture at twice the rate also gives frames if it is read as twice its antennas, but its halves are alike."""
    if samples.shape[1] % 2:
        return False
    first, second = np.hsplit(samples, 2)
    return bool(abs(np.vdot(first, second)) > 0.5 * np.linalg.norm(first) * np.linalg.norm(second))


def about_the_users(
    scenario: Scenario,
    samples: np.ndarray,
    receive: Receive,
    decodes: bool,
    missed: Collection[int],
    heard_offset: float,
) -> Iterator[str]:
    """For those users, who give nothing while others do at that offset. The answer is a whole message."""

    def arrivals(changed: np.ndarray, other: Scenario = scenario) -> Iterator[tuple[int, float]]:
        for frame in receive(other, changed, decodes):
            for user in np.flatnonzero(frame.heard).tolist():
                if (user in missed or user >= scenario.users) and (
                    frame.packets[user] if decodes else is_clear(frame, user)
                ):
                    yield user, float(frame.offsets[user]) * scenario.subcarriers

    for user, _ in arrivals(1j * samples.conj()):
        yield f"user {user} sends with I and Q exchanged, so that its spectrum is mirrored; conjugate its samples"
    yield ""
    for keys, other in _other_frames(scenario):
        for user, _ in arrivals(samples, other):
            if user or other.pilot_length != scenario.pilot_length:  # user 0's pilots depend on nothing else
                yield f"user {user} sends frames with {keys}; set the same at both ends"
        yield ""
    centre, reach = (0, MOST_OFFSET) if scenario.free_running else (heard_offset * scenario.subcarriers, MOST_DETUNING)
    for shift in (centre + shift for shift in SHIFTS if abs(shift) < scenario.subcarriers / 2):
        turning = phasors(-2 * np.pi * (shift / scenario.subcarriers * np.arange(len(samples)) % 1))
        for user, left in arrivals(samples * turning[:, None]):
            if abs(offset := shift + left - centre) > 0.9 * reach:
                size = f"{offset:.1f} subcarriers, or {offset / scenario.subcarriers:.3f} cycles a sample"
                yield f"user {user} has a carrier that is {size}, off; correct its tuning, or raise the sample rate"
        yield ""


def _best_trial(frames: list[Frame]) -> Trial:
    heard = [(frame, user) for frame in frames for user in np.flatnonzero(frame.heard)]
    if not heard:
        return Trial(0)
    frame, user = max(heard, key=lambda pair: pair[0].sinr[pair[1]])
    quality = 1 if is_clear(frame, user) else min(float(frame.sinr[user]) / 10, 0.9) * (len(frames) > 1)
    return Trial(quality, float(frame.offsets[frame.heard].mean()))


def _other_frames(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    """The keys that are most often set at one end only."""
    changes: list[dict[str, Any]] = [{"free_running": not scenario.free_running}]
    changes += [{"users": users} for users in (scenario.users + 1, scenario.users + 2)]
    if isinstance(scenario.pilots, int):
        changes += [{"pilots": pilots} for pilots in (2 * scenario.pilots, scenario.pilots // 2)]
    for change in changes:
        yield from _changed(scenario, change)


def _changed(scenario: Scenario, change: dict[str, Any]) -> Iterator[tuple[str, Scenario]]:
    """With the change as in a file. Nothing, if no link can have it."""
    try:
        other = scenario.replace(**change)
        groups_of(other)
    except (ValueError, TypeError):
        return
    yield (
        ", ".join(f"{key}: {value}" for key, value in change.items()).replace("True", "yes").replace("False", "no"),
        other,
    )
