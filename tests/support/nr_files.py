"""The 5G files among the measured data."""

import json

import numpy as np

from onebit import nr


def complex_of(parts):
    return parts.astype(np.float32).view(np.complex64)[..., 0]


def cell_of(text):
    """The carrier, the grants, and the slot if it is stated."""
    cell = json.loads(str(text))
    return nr.Carrier(**cell["carrier"]), [nr.Grant(**grant) for grant in cell["grants"]], cell.get("slot")
