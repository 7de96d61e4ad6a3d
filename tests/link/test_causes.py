"""Radios as they misbehave: the receiver names the true cause, while it runs, and blames nothing else."""

import itertools
import re

import numpy as np
import pytest
from scipy import signal

from onebit import LinkReceiver, transmit_bytes
from support import THOROUGH, gaussian
from support.band import APART, FREE, TOGETHER, messages_of, through_the_band
from support.link import LINK

LDPC = LINK.replace(code="ldpc")
PERIOD = FREE.frame_length
BOARD = "antenna [04], antenna [15], antenna [26], antenna [37] are "


def turned(samples, cycles_a_sample):
    return (samples.T * np.exp(2j * np.pi * cycles_a_sample * np.arange(len(samples)))).T


def at(antennas, change):
    def spoil(samples):
        samples[:, antennas] = change(samples[:, antennas])
        return samples

    return {"heard": spoil}


def by_user_1(change):
    return {"sent": lambda sent: np.column_stack([sent[:, 0], change(sent[:, 1])])}


def eaten(samples):
    def spoil(sent):
        sent[256:-256].reshape(-1, PERIOD, 2)[:, :samples] = 0
        return sent

    return {"sent": spoil, "pause": 0.3}


def after_noise(change):
    return {"heard": lambda heard: change(np.r_[gaussian(np.random.default_rng(0), 80 * PERIOD, 8), heard])}


def dropping(board):
    return np.pad(np.delete(board, np.s_[8 * PERIOD : 8 * PERIOD + 300], axis=0), [(0, 300), (0, 0)], "wrap")


OTHER_PILOTS = np.exp(2j * np.pi * np.random.default_rng(0).random(128))
FAULTS = {
    "a board starts late": (
        at(np.s_[4:], lambda board: np.roll(board, 40, 0)),
        BOARD + "out of step, (3[7-9]|4[0-3]) ",
    ),
    "one antenna is early": (
        at(6, lambda own: np.roll(own, -2000)),
        "antenna 6 is out of step, (199.|200.) samples early",
    ),
    "two antennas are far behind": (
        at([1, 2], lambda own: np.roll(own, 5 * PERIOD + 900, 0)),
        "antenna 2 are out of step",
    ),
    "a board drops samples": (at(np.s_[4:], dropping), BOARD + "out of step, (29|30). samples"),
    "a board is off frequency": (
        at(np.s_[4:], lambda board: turned(board, 1e-3)),
        BOARD + "off frequency by 0.00(1|09)",
    ),
    "an antenna is far off": (at(0, lambda own: turned(own, -0.1)), "antenna 0 is off frequency by -0.1 "),
    "a board shares nothing": (
        at(np.s_[6:], lambda own: turned(np.roll(own, 700, 0), 0.02)),
        "antenna 7 are (out|off)",
    ),
    "every second is mirrored": (at(np.s_[1::2], np.conj), "antenna 1, antenna 3, antenna 5, antenna 7 are mirrored"),
    "a user is off frequency": ({"offsets": [0.06, -6]}, "user 1 has a carrier that is -6.[01] subcarriers"),
    "a user is mirrored": (by_user_1(lambda sent: 1j * sent.conj()), "user 1 sends with I and Q exchanged"),
    "free_running at one end": ({"toggles": True}, "user 1 sends frames with free_running: (yes|no)"),
    "a user has other pilots": ({"other_pilots": True}, "with no user's pilots"),
    "an amplifier is late": (eaten(88), r"first (8.|9[0-6]) samples of its frames are missing|lose the start"),
    "an amplifier is very late": (eaten(200), "lose the start of its bursts"),
    "I and Q, after long noise": (after_noise(lambda heard: 1j * heard.conj()), "try --swap-iq"),
    "twice the rate, after long noise": (after_noise(lambda x: signal.resample_poly(x, 2, 1)), "try --oversampling 2$"),
    "fewer antennas": ({"antennas": 4}, "try --antennas 4"),
    "more antennas": ({"antennas": 12}, "try --antennas 12"),
}
USERS = {"free": FREE, "together": LDPC}
EVERY_PAIR = list(itertools.product(FAULTS, USERS))


def spoilt(scenario, seed, sent=np.array, heard=np.array, toggles=False, other_pilots=False, antennas=8, **band):
    sender = scenario.replace(antennas=antennas, free_running=scenario.free_running != toggles)
    if other_pilots:
        sender = sender.replace(pilots=np.column_stack([sender.pilot_matrix[:, 0], OTHER_PILOTS]))
    band = (APART if sender.free_running else TOGETHER) | band | {"pause": band.get("pause", 0) * sender.free_running}
    samples = heard(through_the_band(sent(transmit_bytes(messages_of(20, sender), sender)), sender, seed, **band))
    return samples.ravel()[: samples.size // 8 * 8].reshape(-1, 8)


def said_while_running(scenario, samples):
    """Before the end of a stream that goes on with noise."""
    receiver, rng = LinkReceiver(scenario, decodes=True), np.random.default_rng(1)
    for start in range(0, len(samples), 5000):
        receiver.push(samples[start : start + 5000])
    for _ in range(80):
        if not receiver.status.warnings:
            receiver.push(gaussian(rng, 5 * PERIOD, 8))
    said = receiver.status.warnings
    receiver.finish()
    return said, receiver.status.warnings


@pytest.mark.parametrize("seed", range(4) if THOROUGH else [0])
@pytest.mark.parametrize(("name", "users"), EVERY_PAIR if THOROUGH else list(zip(FAULTS, itertools.cycle(USERS))))
def test_the_cause_is_named_while_running_and_nothing_else_is_blamed(name, users, seed):
    scenario = USERS[users]
    fault, cause = FAULTS[name]
    said, in_all = said_while_running(scenario.replace(adc_bits=1 + seed // 3 * 3), spoilt(scenario, seed, **fault))
    assert said and re.search(cause, said[0]), said
    assert not re.search("interference|echoes|dead|worse", "\n".join(in_all)), in_all


@pytest.mark.parametrize("scenario", [FREE, LDPC], ids=["free", "together"])
@pytest.mark.parametrize("kind", ["a silent user", "cut at both ends", "dropped samples", "two antennas"])
def test_what_is_no_fault_is_not_given_a_cause(kind, scenario):
    samples = spoilt(scenario, 1, **(by_user_1(np.zeros_like) if kind == "a silent user" else {}))
    if kind == "cut at both ends":
        samples = samples[PERIOD + 1000 : -PERIOD - 1000]
    elif kind == "dropped samples":
        samples = dropping(samples)
    receiver = LinkReceiver(scenario.replace(antennas=2 if kind == "two antennas" else 8), decodes=True)
    assert receiver.push(samples[:, : receiver.scenario.antennas]) + receiver.finish()
    assert receiver.status.warnings == []


def test_a_fault_that_shows_only_in_the_last_frames_is_named():
    fault, cause = FAULTS["a board drops samples"]
    said, _ = said_while_running(LDPC.replace(adc_bits=4), spoilt(LDPC, 3, **fault))
    assert len(said) == 1 and re.search(cause, said[0])
