"""The 5G files among the measured data."""

import json

import numpy as np

from onebit import nr
from support import gaussian


def complex_of(parts):
    return parts.astype(np.float32).view(np.complex64)[..., 0]


def cell_of(text):
    """The carrier, the grants, and the slot if it is stated."""
    cell = json.loads(str(text))
    return nr.Carrier(**cell["carrier"]), [nr.Grant(**grant) for grant in cell["grants"]], cell.get("slot")


def sionna_slots(data, name, snr_db, seed=0):
    """The carrier, the grants, and for each slot its noisy samples, its bits and its channel."""
    with np.load(data / f"pusch_{name}.npz") as file:
        carrier, grants, _ = cell_of(file["cell"])
        samples, bits, channels = complex_of(file["samples"]) * file["scale"], file["bits"], complex_of(file["channel"])
    samples = samples + 10 ** (-snr_db / 20) * gaussian(np.random.default_rng(seed), *samples.shape)
    slots = np.split(samples.astype(np.complex64), len(bits))
    return carrier, grants, list(zip(slots, bits, channels, strict=True))
