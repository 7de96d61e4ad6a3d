"""What the receiver says of one grant in one slot."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Result:
    """Its arrays are the caller's to keep.

    Attributes:
        bits: the transport block, (grant.size,) uint8; None if its CRC fails.
        problem: why there are no bits, or "". Each cause is also logged, once for each RNTI.
        was_heard: whether it gave a block, or at least its DMRS were found.
        channel: (14, the grant's subcarriers, antennas, layers), for FFT windows that start where the prefix ends. It
            is in the unit of the samples; for levels, in that of the rms for which their ADC was set.
        predicted_nmse: the channel's expected squared error over its power. It leaves out each antenna's scale, which
            signs hardly show.
        symbols: (the grant's data elements, layers): the soft symbols. They and the next two are from the last pass
            that gained a block, or else from the first, which is linear.
        soft_bits: (grant.coded_size,): ln P(1) / P(0), unscrambled, as `TransportBlock.decode` takes them.
        sinr_db: (layers,), of the soft symbols.
        delay: the mean of the echoes, in seconds; NaN if the receiver was told the channel.
        offset: of the user's carrier, in Hz.
    """

    bits: np.ndarray | None
    problem: str
    was_heard: bool
    channel: np.ndarray
    predicted_nmse: float
    symbols: np.ndarray
    soft_bits: np.ndarray
    sinr_db: np.ndarray
    delay: float
    offset: float
