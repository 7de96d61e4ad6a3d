"""The part of a scenario that says who else is on the air, and when. Only simulations use it."""

from .. import checks
from ..limits import MAX_SNR_DB
from .array import Array
from .keys import declare, scalar


class Interference(Array):
    interferer_db: float | None = declare(
        None,
        lambda name, value, _: checks.real_number(name, value, -MAX_SNR_DB, MAX_SNR_DB),
        "The power over the noise, in dB, of a simulated interferer from one direction.",
    )
    interferer_frequency: float = scalar(
        0.1, checks.real_number, (-0.5, 0.5), "Its centre, in cycles a sample.", needs=("has_interferer",)
    )
    interferer_bandwidth: float = scalar(
        0.0,
        checks.real_number,
        (0, 1),
        "Its width in cycles a sample: 0 is a tone, and 1 is white noise.",
        fixed=True,
        needs=("has_interferer",),
    )

    pause: float = scalar(
        0.0,
        checks.real_number,
        (0, 1000),
        "The mean silence before each simulated burst, in {unit}.",
        unit="frames",
        fixed=True,
        needs=("free_running",),
    )

    reference_amplitude: float = scalar(
        1.0,
        checks.positive_number,
        (1e6,),
        "The rms of a transmitter's samples at which the simulated air gives snr_db.",
    )

    @property
    def has_interferer(self) -> bool:
        return self.interferer_db is not None
