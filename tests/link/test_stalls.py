"""Neither a stall, nor the size of the pieces, nor workers change what the receiver gives."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from onebit import LinkReceiver, transmit_bytes
from onebit.experiments.workers import Workers
from support.band import APART, FREE, TOGETHER, messages_of, through_the_band
from support.link import LINK

CASES = {
    "collisions": (FREE, APART | {"snr_db": [17, 3], "starts": [1234, 0]}, 10),
    "bursts": (FREE.replace(adc_bits=3), APART | {"snr_db": [9, -2], "pause": 0.3}, 8),
    "steady": (FREE.replace(data_symbols=20), APART, 30),
    "together": (LINK, TOGETHER | {"snr_db": -1}, 25),
}


def outputs(scenario, samples, size, stalls=False, map_=map):
    receiver, frames = LinkReceiver(scenario, decodes=True), []
    receiver.set_workers(map_)
    for start in range(0, len(samples), size):
        frames += receiver.push(samples[start : start + size]) + (receiver.pause() if stalls else [])
    frames += receiver.finish()
    return [(frame.number, frame.start, frame.packets, frame.soft.tobytes()) for frame in frames]


@pytest.mark.parametrize("name", CASES)
def test_the_frames_are_the_same(name):
    scenario, band, count = CASES[name]
    samples = through_the_band(transmit_bytes(messages_of(count, scenario), scenario), scenario, 4, **band)
    whole = outputs(scenario, samples, len(samples))
    assert sum(bool(packet) for _, _, packets, _ in whole for packet in packets) >= 2 * count - 2
    assert outputs(scenario, samples, 700, stalls=True) == whole
    with ThreadPoolExecutor(2) as threads:
        assert outputs(scenario, samples, 5000, True, threads.map) == whole
    with Workers(2) as workers:
        assert outputs(scenario, samples, 20_000, False, workers.map) == whole
