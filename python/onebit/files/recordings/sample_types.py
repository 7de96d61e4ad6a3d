"""How I and Q are stored in a raw file: the types' names, their decoding, and telling them apart by content."""

import re
from typing import NamedTuple

import numpy as np

# Each type by NumPy's name, with what SigMF, UHD, SoapySDR and other recorders call it.
NAMES = {
    "complex64": "f4 cf32 fc32 float32 float cfile complex",
    "complex128": "f8 cf64 fc64 float64 double",
    "int16": "i2 ci16 cs16 sc16 s16 c16 short complex32s",
    "int8": "i1 ci8 cs8 sc8 s8 c8 complex16s",
    "uint8": "u1 cu8 u8 complex16u",
    "uint16": "u2 cu16 u16 complex32u",
    "int32": "i4 ci32 cs32 sc32 s32",
    "uint32": "u4 cu32 u32",
}
_PARTS = {alias: aliases.split()[0] for name, aliases in NAMES.items() for alias in (name, *aliases.split()[1:])}
BLADERF_SCALE = 2048  # the full scale of its 12 bits, which travel in 16
LEAST_FLOATS = 16  # fewer numbers than these say nothing of their type
LEAST_INTEGERS = 256
SURE_BITS = 0.2  # a byte; a Gaussian at a third of full scale still leads the next reading by this much


class Guess(NamedTuple):
    part: np.dtype  # of I or Q
    is_sure: bool


def part_type(name: str) -> np.dtype | None:
    """The type of I or Q for a name such as int16, SC16 or ci16_be; little-endian unless it says otherwise."""
    if name.strip().lower() == "sc16q11":
        return np.dtype("<i2", metadata={"full_scale": BLADERF_SCALE})  # type: ignore[call-overload]
    match = re.fullmatch(r"([<>]?)(\w+?)(?:[-_ ,]?(le|be|little|big)(?:[-_ ]?endian)?)?", name.strip().lower())
    if name.lower() in _PARTS:
        return np.dtype("<" + _PARTS[name.lower()])
    if not match or match[2] not in _PARTS:
        return None
    return np.dtype((">" if match[1] == ">" or match[3] in ("be", "big") else "<") + _PARTS[match[2]])


def checked_part_type(name: str) -> np.dtype:
    if not isinstance(name, str) or (part := part_type(name)) is None:
        raise ValueError(f"sample_type must be one of {', '.join(NAMES)}, with _be if it is big-endian; not {name!r}")
    return part


def type_name(part: np.dtype) -> str:
    name = next(name for name, aliases in NAMES.items() if aliases.startswith(part.str[1:]))
    return name + "_be" * (part.str[0] == ">")


def decode(raw: np.ndarray, part: np.dtype) -> np.ndarray:
    """Bytes as complex samples. Integers are scaled to +-1, as SigMF's own reader does."""
    parts = raw.view(part)
    if part.kind == "f":
        return parts.astype(part.newbyteorder("="), copy=False).view(f"c{2 * part.itemsize}")
    half = 2.0 ** (8 * part.itemsize - 1)
    scaled = np.subtract(parts, half * (part.kind == "u"), dtype=np.float32 if part.itemsize < 4 else float)
    scaled *= 1 / _full_scale(part)
    return scaled.astype(np.float32, copy=False).view(np.complex64)


def encode(samples: np.ndarray, name: str) -> np.ndarray:
    """The reverse of `decode`, for the type of that name, as bytes. Integers clip at full scale."""
    part = checked_part_type(name)
    parts = np.ascontiguousarray(samples, complex).view(float).ravel()
    if part.kind != "f":
        half = 2.0 ** (8 * part.itemsize - 1)
        scale = _full_scale(part)
        parts = np.rint(parts * scale).clip(-scale, scale - 1) + half * (part.kind == "u")
    return parts.astype(part).view(np.uint8)


def _full_scale(part: np.dtype) -> float:
    return float(part.metadata["full_scale"] if part.metadata else 2 ** (8 * part.itemsize - 1))


def guess_type(raw: np.ndarray) -> Guess | None:
    """The likeliest type of some bytes that start on a sample, or None if they are too few or all zero."""
    raw = raw[: len(raw) // 16 * 16]
    for name in ("<f4", ">f4", "<f8", ">f8"):
        if (verdict := _holds_floats(raw, np.dtype(name))) is not False:
            return verdict and Guess(np.dtype(name), True)
    # The right reading of a Gaussian signal is the one that describes it in the fewest bits.
    readings = sorted(_as_integers(raw, np.dtype(name)) for name in ("<i2", ">i2", "i1", "u1"))
    (bits, is_typical, name), (next_bits, *_) = readings[:2]
    return Guess(np.dtype(name), is_typical and next_bits - bits > SURE_BITS and len(raw) >= LEAST_INTEGERS)


def _holds_floats(raw: np.ndarray, part: np.dtype) -> bool | None:
    """Samples lie within 120 dB of each other. Other bytes, read as floats, scatter over all the exponents."""
    unsigned = np.dtype(part.str.replace("f", "u"))
    with np.errstate(invalid="ignore"):
        sizes = abs(raw.view(part).astype(part.newbyteorder("=")))
        is_blank = (sizes == 0) | np.isinf(sizes) | (sizes.view(unsigned.str[1:]) == _usual_nan(part))
        octaves = np.log2(np.nan_to_num(sizes[~is_blank], nan=np.inf).astype(float))
    if len(octaves) < LEAST_FLOATS:
        return None
    if part.itemsize == 4 and not raw.view(unsigned)[int(part.str[0] == ">") :: 2].any():
        return False  # the empty low halves of doubles that were made from integers
    typical = np.sort(octaves)[len(octaves) // 2]
    return bool(abs(typical) < 66 and np.mean(abs(octaves - typical) < 20) > 0.97)


def _usual_nan(part: np.dtype) -> np.ndarray:
    return np.array(np.nan, part.str[1:]).view(f"u{part.itemsize}")


def _as_integers(raw: np.ndarray, part: np.dtype) -> tuple[float, bool, str]:
    """Bits a byte, less a constant; whether the values look like an ADC's; and the type."""
    half = 2.0 ** (8 * part.itemsize - 1)
    values = raw.view(part).astype(float) - (half - 0.5) * (part.kind == "u")
    rms = np.sqrt(np.mean(values**2))
    pairs = values.reshape(-1, 2)
    is_balanced = min(np.mean(pairs < 0, axis=0).min(), np.mean(pairs > 0, axis=0).min()) > 0.02
    bits = np.log2(4.13 * max(rms, 0.5)) / part.itemsize + 8 * (not is_balanced)
    # Clipped signed samples pass for quiet unsigned ones, and the reverse, but for their peak and long tails.
    is_typical = rms < 0.35 * half and len(np.unique(values)) > 4 and np.mean(values**4) < 8 * rms**4
    is_typical &= part.itemsize > 1 or np.mean(abs(values) <= 1) < 4 / max(rms, 1)
    return float(bits), bool(is_balanced and is_typical), part.str
