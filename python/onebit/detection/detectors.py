"""Detecting the users' data from the ADCs' output and an estimated channel."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..adc.converters import FINEST_BITS, Converters
from ..adc.samples import all_finite, as_complex
from ..outside_code.calling import running
from ..outside_code.names import Method, named, outside_class
from ..scenario import Scenario, require_scenario
from ..transmit.constellations import soft_bits
from ..transmit.resource_grid import ResourceGrid
from .outside import Detector
from .single_carrier import carrier_phases, detect_single_carrier
from .subcarriers import SubcarrierDetector, tap_transform, whole_parts

DETECTORS = ("zf", "mrc", "bmmse", "likelihood")
USUAL_NMSE_DB = -12.0
CAUTION = 1.15  # on that error for `likelihood`, which suffers when it is understated, as `kalman` does
BATCH_NUMBERS = 2**21


def detect(
    samples: ArrayLike,
    estimate: ArrayLike,
    scenario: Scenario,
    method: Method = "zf",
    nmse_db: ArrayLike = USUAL_NMSE_DB,
) -> np.ndarray:
    """Soft symbols on the scale of the constellation, (slots, symbols a slot, K). A non-finite slot gives NaN.

    With OFDM they come symbol after symbol, each with its data subcarriers in the FFT's order. With a single
    carrier and `phase_tracking`, each user's phase is followed through the data.

    Args:
        samples: whole slots, (slots, slot_length, M), or their data alone, (slots, data_length, M). Levels, or
            anything with the right signs at one bit.
        estimate: (slots, M, K), or (slots, L, M, K) with more taps than one.
        method: "zf", "mrc", "bmmse" (Bussgang-MMSE), "likelihood", which uses the ADCs' true likelihood, or
            a `Detector` of your own, as its class or as "file.py:Class".
        nmse_db: the estimate's expected error, one number or one a slot. It counts as noise.
            NaN, from an estimator that does not know, stands for the default.
    """
    return soft_symbols_and_errors(samples, estimate, scenario, method, nmse_db)[0]


def detect_bits(
    samples: ArrayLike,
    estimate: ArrayLike,
    scenario: Scenario,
    method: Method = "zf",
    nmse_db: ArrayLike = USUAL_NMSE_DB,
) -> np.ndarray:
    """As `detect`, but gives ln P(1) / P(0) for each Gray-mapped bit: (slots, symbols a slot, K, bits a symbol)."""
    return soft_bits(*soft_symbols_and_errors(samples, estimate, scenario, method, nmse_db), scenario.modulation)


def soft_symbols_unquantized(
    samples: np.ndarray, estimate: np.ndarray, scenario: Scenario, method: str, nmse_db: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """With the finest ADCs, whose range is so wide that they clip nothing."""
    converters = Converters(FINEST_BITS, np.maximum(abs(samples).max(axis=(0, 1)) / 3, scenario.rms))
    return soft_symbols_and_errors(converters.digitize(samples), estimate, scenario, method, nmse_db, converters)


def detector_class(method: str) -> type[Detector]:
    """Of one from outside; the built-in ones are functions."""
    return outside_class(method, "detector", Detector, DETECTORS)


def make_detector(method: str, scenario: Scenario) -> Detector:
    class_ = detector_class(method)
    with running(class_):
        return class_(scenario)


def check_detector(method: Method) -> str:
    """Its name, as it should be passed on."""
    name = named(method, DETECTORS)
    if not (isinstance(name, str) and name in DETECTORS):
        detector_class(name)
    return name


def require_data(scenario: Scenario) -> None:
    if not require_scenario(scenario).data_symbols:
        raise ValueError("the scenario has no data symbols; set data_symbols")


def soft_symbols_and_errors(
    samples: ArrayLike,
    estimate: ArrayLike,
    scenario: Scenario,
    method: Method,
    nmse_db: ArrayLike,
    converters: Converters | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """As `detect`, with their squared errors."""
    require_data(scenario)
    method = check_detector(method)
    samples, estimate = as_complex(samples), checks.numeric_array("estimate", estimate)
    slots, antennas, users = len(samples), scenario.antennas, scenario.users
    shapes = (scenario.slot_length, antennas), (scenario.data_length, antennas)
    if samples.shape[1:] not in shapes or estimate.shape != (slots, *scenario.channel_shape):
        raise ValueError(
            f"samples and estimate must have the shapes (slots, {scenario.slot_length}, {antennas}) and "
            f"(slots, {str(scenario.channel_shape)[1:]}, not {samples.shape} and {estimate.shape}; "
            f"the data alone have {scenario.data_length} samples a slot"
        )
    data = samples[:, -scenario.data_length :]
    stated = checks.numeric_array("nmse_db", nmse_db)
    if stated.shape not in ((), (1,), (slots,)):
        raise ValueError(f"nmse_db must be one number, or one for each of the {slots} slots, not {stated.shape}")
    error = np.broadcast_to(
        10 ** (checks.finite_array("nmse_db", np.where(np.isnan(stated), USUAL_NMSE_DB, stated)) / 10), slots
    )
    noise = 1 + (CAUTION if method == "likelihood" else 1) * error[:, None] * (scenario.snr @ scenario.channel_power)
    converters = converters or Converters.of(scenario)
    converters.require_levels(data)
    is_valid = np.isfinite(estimate).all(axis=tuple(range(1, estimate.ndim)))
    valid = np.flatnonzero(is_valid if all_finite(samples) else is_valid & np.isfinite(data).all(axis=(1, 2)))
    size = antennas * (scenario.data_length + (antennas if method == "bmmse" else users))
    batches = min(1 + len(valid) * size // BATCH_NUMBERS, max(len(valid), 1))
    if batches == 1 and len(valid) == slots:
        return soft_symbols(data, estimate * np.sqrt(scenario.snr), noise, converters, scenario, method)
    soft = np.full((slots, scenario.symbols_per_slot, users), np.nan, np.complex64)
    variance = np.full(soft.shape, np.nan, np.float32)
    for rows in np.array_split(valid, batches):
        channel = estimate[rows] * np.sqrt(scenario.snr)
        soft[rows], variance[rows] = soft_symbols(data[rows], channel, noise[rows], converters, scenario, method)
    return soft, variance


def soft_symbols(
    data: np.ndarray,
    channel: np.ndarray,
    noise: np.ndarray,
    converters: Converters,
    scenario: Scenario,
    method: str,
    turns_back: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """And their squared errors, from finite levels, the channel times the amplitudes, and the (slots, M) noise."""
    turns_back = turns_back and scenario.phase_mode != "off" and not scenario.subcarriers
    if method not in DETECTORS:
        phases = carrier_phases(data, channel, noise, converters, scenario) if turns_back else None
        levels = converters.levels(data, np.dtype(np.complex64))
        return make_detector(method, scenario).process(levels, channel, converters, phases)
    if not scenario.subcarriers:
        return detect_single_carrier(data, channel, noise, converters, scenario, method, turns_back)
    detector, transform = _subcarrier_detector(scenario)
    soft = np.empty((len(data), scenario.data_symbols, len(scenario.data_tones), scenario.users), np.complex64)
    variance = np.empty(soft.shape, np.float32)
    for slot, adc in enumerate(converters.settings(noise)):
        response = transform @ channel[slot].reshape(scenario.taps, -1).astype(np.complex64)
        response = response.reshape(-1, scenario.antennas, scenario.users)
        found = detector.detect(whole_parts(data[slot], converters), response, adc, method)
        soft[slot], variance[slot] = (values[:, scenario.data_tones] for values in (found.soft, found.variance))
    shape = len(data), scenario.symbols_per_slot, scenario.users
    return soft.reshape(shape), variance.reshape(shape)


@lru_cache(maxsize=4)
def _subcarrier_detector(scenario: Scenario) -> tuple[SubcarrierDetector, np.ndarray]:
    grid = ResourceGrid.of(scenario)
    return SubcarrierDetector(grid, scenario.antennas), tap_transform(grid, scenario.taps)
