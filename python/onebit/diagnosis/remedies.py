"""Why a capture holds no frame, found by trying what usually mends that."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..inference.noise_covariance import noise_covariance
from ..sync.tuner import Tuner
from .interferers import PERSISTENCE, InterfererWatch

TRIED_FRAMES = 3
# A recorder's rate over a link's: whole numbers, and the ratios of the rates that radios usually offer.
USUAL_OVERSAMPLING = (
    "2 4 8 3 5 6 10 16 20 2.5 1.25 1.5 1.2 2.4 2.048 1.024 1.92 1.28 1.6 3.2 4.8 9.6 8.192 0.98304 0.8 0.5"
)
SHIFT_STEP = 0.1  # of the link's rate; the search itself covers 0.06 either way at 64 subcarriers
DOMINANT = 10  # dB above all else


class Trial(NamedTuple):
    """What a receiver made of some samples."""

    quality: float  # 0 without frames, 1 if they are as good as their pilots promise, and between otherwise
    offset: float = 0  # of their carrier, in cycles a sample


Judge = Callable[[np.ndarray], Trial]


def simple_remedies(samples: np.ndarray) -> dict[str, np.ndarray]:
    """The samples with each, under the end of a sentence that begins "there are frames"."""
    return {
        "with I and Q exchanged; try --swap-iq": 1j * samples.conj(),
        "without the DC; try --dc-window": samples - np.nan_to_num(samples).mean(axis=0),
    }


def simple_remedy(samples: np.ndarray, judge: Judge) -> str:
    """The first of those that gives frames, or nothing."""
    return next((remedy for remedy, changed in simple_remedies(samples).items() if judge(changed).quality), "")


def tuning_remedy(samples: np.ndarray, frame_length: int, judge: Judge, to_beat: float = 0) -> Iterator[str]:
    """Likewise for the sample rate and the centre frequency, of finite samples. It yields "" after each trial."""
    best, remedy = to_beat, ""
    for ratio, shift in _likely_tunings(samples):
        tuner = Tuner(shift, ratio)
        part = loudest(samples, int((TRIED_FRAMES + 1) * frame_length * ratio))
        trial = judge(np.concatenate([piece for _, piece in tuner.push(0, part) + tuner.finish()]))
        if trial.quality > best:
            best = trial.quality
            remedy = _advice(ratio, shift + trial.offset / ratio if shift else 0)
        if best == 1:
            break
        yield ""
    yield remedy


def dominant_signal(samples: np.ndarray) -> str:
    """A sentence about a signal from one direction that drowns all else, or nothing."""
    watch = InterfererWatch()
    for part in np.array_split(np.nan_to_num(samples[: PERSISTENCE * 1024]).astype(np.complex64), PERSISTENCE):
        floor, (interferers,) = noise_covariance((part.T @ part.conj())[None] / max(len(part), 1), len(part))
        watch.add(part, interferers, floor, 0 * floor, 0)
    levels = [interferer.level_db for interferer in watch.interferers]
    if not levels or levels[0] < max([0, *levels[1:]]) + DOMINANT:
        return ""
    return (
        f". Its strongest signal is {watch.interferers[0].kind}, {levels[0]:.0f} dB above the noise. If that is an "
        "interferer, it may fill the ADCs; raise --adc-bits"
    )


def _likely_tunings(samples: np.ndarray) -> Iterator[tuple[Fraction, float]]:
    from scipy import signal  # slow to import

    frequencies, spectra = signal.welch(samples[:, :8], nperseg=min(256, len(samples)), return_onesided=False, axis=0)
    spectrum = ndimage.median_filter(spectra.sum(axis=1), 5, mode="wrap")  # which leaves out DC and tones
    excess = np.minimum(spectrum, np.percentile(spectrum, 97)) - np.percentile(spectrum, 5)
    centre = float(np.angle((excess > 0.2 * excess.max()) @ np.exp(2j * np.pi * frequencies)) / (2 * np.pi))
    ratios = [Fraction(ratio) for ratio in USUAL_OVERSAMPLING.split()]
    for ratio in ratios:
        yield ratio, 0
    for ratio in [Fraction(1), *ratios]:
        if abs(centre * ratio) > SHIFT_STEP / 2:
            yield ratio, centre
    for shift in np.arange(SHIFT_STEP, 1, SHIFT_STEP).tolist():
        yield Fraction(1), (shift + 0.5) % 1 - 0.5


def loudest(samples: np.ndarray, length: int) -> np.ndarray:
    energy = np.r_[0, (abs(samples[:, 0]) ** 2).cumsum(dtype=float)]
    start = int((energy[length:] - energy[:-length]).argmax()) if length < len(samples) else 0
    return samples[start : start + length]


def _advice(ratio: Fraction, shift: float) -> str:
    causes = [f"at {float(ratio):g} times the link's sample rate"] * (ratio != 1)
    flags = [f"--oversampling {float(ratio):g}"] * (ratio != 1)
    if shift:
        causes.append(f"tuned {shift:.4f} cycles a sample off the centre")
        flags.append(f"--shift={shift:.4f}")
    return f"{', and '.join(causes)}; try {' '.join(flags)}"
