"""Free users and the LDPC code, made through the interface that first offered them."""

from pathlib import Path

import numpy as np
from onebit.io.recordings import Notes, recording_writer

import onebit
from compatibility import wideband
from compatibility.products import save_json

FREE = wideband.LINK.replace(free_running=True, code="ldpc")
# Each link's scenario, and the sizes of its users' messages.
LINKS = {
    "free": (FREE, [170, 100]),
    "preamble": (FREE.replace(preamble=32, data_symbols=4, code="convolutional"), [3, 0]),
    "low_rate": (FREE.replace(free_running=False, code_rate=0.2), [2, 1]),
    "high_rate": (FREE.replace(modulation="64qam", code_rate="8/9", data_symbols=2), [60, 1]),
}


def colliding(sent):
    """The users' bursts overlap, and their carriers are subcarriers apart."""
    radios = onebit.Impairments(2, [0, 345.6], [0.027, -0.038], [12, -17], pause=0.3, frame_length=FREE.frame_length)
    return onebit.Air(FREE, seed=1).process(np.concatenate([radios.process(sent[256:]), radios.finish()]))


def record():
    """Messages, their samples, the first link's recording at one bit, and its summary; in the current folder."""
    wideband.write_links(LINKS)
    sent = {name: wideband.transmit(name) for name in LINKS}
    np.savez_compressed("sent.npz", **sent)
    with recording_writer("free.bits", Notes(FREE.antennas, FREE, False, 1e6)) as write:
        write(0, colliding(sent["free"]))
    _, summary, soft = wideband.receive("free.bits")
    save_json(Path("received.json"), {"summary": summary, "symbols": soft.shape})
