"""Measured channels: putting their axes in order, and saying what is in doubt about them."""

import re

import numpy as np

from .. import checks
from ..logs import log
from ..measures.errors import decibels
from .arrays import PathLike, is_matlab, load_array

CHANNEL_AXES = ("slots", "antennas", "users")
WIDEBAND_AXES = ("slots", "taps", "antennas", "users")
SYNONYMS = {"time": "slots", "snapshots": "slots", "rx": "antennas", "tx": "users"}
NORMALISATIONS = ("users", "all")
POWER_TOLERANCE_DB = 3  # less is within what a few fades give
CLEARLY_SMOOTH = 0.7  # the correlation of neighbours along an axis that is probably time


def load_channel(source: PathLike, axes: str = "", normalise: str = "", has_taps: bool = False) -> np.ndarray:
    """A measured channel, (slots, antennas, users) or (slots, taps, antennas, users).

    Args:
        source: a NumPy or MATLAB file; "file.mat:s.H" picks a variable.
        axes: the file's order, such as "antennas,users,slots". A number in place of a name picks that index of an
            axis, as for one subcarrier, and a name that is left out has length 1.
        normalise: "users" scales each user to unit mean power, and "all" their mean, which keeps their ratios.
        has_taps: four axes that are not named are (slots, taps, antennas, users).
    """
    channel = load_array(source)
    if channel.size < 2:
        raise ValueError(f"{source} holds {'one number' if channel.size else 'nothing'}, not a channel")
    axes = axes or (",".join(WIDEBAND_AXES) if has_taps and channel.ndim == 4 else "")
    channel = _in_order(source, channel, axes) if axes else _as_stored(source, channel)
    return checked_channel(channel, normalise, source)


def checked_channel(channel: np.ndarray, normalise: str = "", source: PathLike = "the channel") -> np.ndarray:
    """One whose axes are in order. It warns if that is real, or not of unit power."""
    if channel.ndim not in (3, 4) or not channel.size:
        raise ValueError(f"{source} must have shape (slots, antennas, users), or taps after slots; not {channel.shape}")
    if not np.iscomplexobj(channel) or not channel.imag.any():
        log.warning("%s is real-valued; if it holds magnitudes, the phases that the estimators need are lost", source)
    return _levelled(source, channel, normalise and checks.one_of("normalise", normalise, NORMALISATIONS))


def _in_order(source: PathLike, array: np.ndarray, axes: str) -> np.ndarray:
    words = [
        SYNONYMS.get(word, word.rstrip("s") + "s" * (not word.isdigit()))
        for word in re.findall(r"[^,\s]+", axes.lower())
    ]
    names = [word for word in words if not word.isdigit()]
    wanted = WIDEBAND_AXES if "taps" in names else CHANNEL_AXES
    if not set(names) <= set(wanted) or len(set(names)) < len(names):
        raise ValueError(
            f"axes must name each of {', '.join(WIDEBAND_AXES)} at most once, or give an index; not {axes!r}"
        )
    if is_matlab(source):  # which drops trailing axes of length 1, and gives a vector two
        array = array.reshape(array.shape + (1,) * (len(words) - array.ndim))
    if array.ndim > len(words) and array.squeeze().ndim == len(words):
        array = array.squeeze()
    picks = [int(word) if word.isdigit() else None for word in words]
    if array.ndim != len(words) or any((pick or 0) >= length for pick, length in zip(picks, array.shape, strict=True)):
        raise ValueError(f"{source} has shape {array.shape}, which the axes {axes} do not fit")
    array = array[tuple(slice(None) if pick is None else pick for pick in picks)]
    names += [name for name in wanted if name not in names]
    array = array.reshape(array.shape + (1,) * (len(names) - array.ndim))
    return np.ascontiguousarray(array.transpose([names.index(name) for name in wanted]))


def _as_stored(source: PathLike, array: np.ndarray) -> np.ndarray:
    if array.ndim == 2 and is_matlab(source):
        message = "%s has two axes, taken as %d slots of %d antennas for one user; for one snapshot, set --axes %s"
        log.warning(message, source, *array.shape, "antennas,users")
        return array[:, :, None]
    if array.ndim != 3:
        example = ",".join([*CHANNEL_AXES, *["0"] * (array.ndim - 3)][: array.ndim])
        raise ValueError(
            f"{source}: a channel must have shape (slots, antennas, users), not {array.shape}. Name its axes, "
            f"with an index for any other, such as a subcarrier: --axes {example}. For echoes, set --taps"
        )
    smoothness = [_neighbours_correlation(array, axis) for axis in range(3)]
    time = int(np.argmax(smoothness))
    if smoothness[time] < max(CLEARLY_SMOOTH, smoothness[0] + 0.1):
        is_short = 1 < array.shape[0] < max(array.shape) / 4 and smoothness[0] < CLEARLY_SMOOTH / 2
        time = int(np.argmax(array.shape)) if is_short else 0
    others = sorted((axis for axis in range(3) if axis != time), key=lambda axis: -array.shape[axis])
    if [time, *others] != [0, 1, 2]:
        likely = ",".join(CHANNEL_AXES[[time, *others].index(axis)] for axis in range(3))
        message = "%s is taken as %d slots, %d antennas and %d users, but its axes look like %s; say which with --axes"
        log.warning(message, source, *array.shape, likely)
    return array


def _neighbours_correlation(array: np.ndarray, axis: int) -> float:
    """0 if there are too few pairs to tell."""
    along = np.nan_to_num(np.moveaxis(array[:256, :256, :256], axis, 0).astype(complex), posinf=0, neginf=0)
    if along[1:].size < 30 or not along.any():
        return 0.0
    along /= abs(along).max()
    return float(abs(np.vdot(along[:-1], along[1:])) / (np.linalg.norm(along[:-1]) * np.linalg.norm(along[1:]) or 1))


def _levelled(source: PathLike, channel: np.ndarray, normalise: str) -> np.ndarray:
    power = np.array([np.mean(np.square(abs(channel[..., user]), dtype=float)) for user in range(channel.shape[-1])])
    power *= channel.shape[1] if channel.ndim == 4 else 1
    if not np.isfinite(power).all():
        slot = np.isfinite(channel).reshape(len(channel), -1).all(axis=1).argmin()
        raise ValueError(f"{source} holds NaN or infinity in slot {slot}")
    shown = ", ".join(f"{level:.1f}" for level in decibels(power).round(1) + 0.0)
    if normalise:
        scale = power if normalise == "users" else power.mean()
        if not np.all(scale):
            raise ValueError(f"{source} is all zero for user {power.argmin()}, so it cannot be normalised")
        log.info("%s: the users' mean powers were %s dB before they were normalised", source, shown)
        return (channel / np.sqrt(scale)).astype(np.result_type(channel, np.complex64))
    # The mean power of a few numbers is mostly chance.
    if abs(decibels(power)).max() > max(POWER_TOLERANCE_DB, 20 / np.sqrt(channel[..., 0].size)):
        message = "%s: the users' mean powers are %s dB, but the SNR and the estimators assume 0 dB; see --normalise"
        log.warning(message, source, shown)
    else:
        log.info("%s: the users' mean powers are %s dB", source, shown)
    return channel
