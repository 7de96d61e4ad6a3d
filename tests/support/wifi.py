"""IEEE 802.11a's frame, from the standard's own sequences, and a plain linear receiver for it."""

import numpy as np

BINS = np.r_[1:27, 38:64]
PILOT_BINS = [7, 21, 43, 57]
IS_DATA = ~np.isin(BINS, PILOT_BINS)


def _spectrum(signs):
    """From subcarriers -26 to 26."""
    spectrum = np.zeros(64)
    spectrum[np.arange(-26, 27)] = [{"+": 1, "-": -1, "0": 0}[sign] for sign in signs]
    return spectrum


LONG_SPECTRUM = _spectrum("++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++")
LONG_TRAINING = np.fft.ifft(LONG_SPECTRUM) * 64 / np.sqrt(52)
SHORT_TRAINING = (
    np.fft.ifft(_spectrum("00+000-000+000-000-000+0000000-000-000+000+000+000+00")) * (1 + 1j) * 64 / np.sqrt(24)
)


def pilot_tones(symbols):
    """Their polarity is the output of the scrambler x^7 + x^4 + 1, started with ones."""
    bits = [1] * 7
    for _ in range(symbols):
        bits.append(bits[-7] ^ bits[-4])
    return np.outer(1 - 2 * np.array(bits[7:]), [1, -1, 1, 1])


def linear_receiver(samples, offset, symbols):
    """For each long training in one antenna's samples, its start and the (symbols, 48) symbols that follow."""
    samples = np.pad(samples * np.exp(-2j * np.pi * offset * np.arange(len(samples))), (0, 80 * symbols + 200))
    correlation = abs(np.correlate(samples, np.tile(LONG_TRAINING, 2)))
    peaks = [
        time
        for time in np.flatnonzero(correlation > 0.6 * correlation.max())
        if correlation[time] == correlation[max(time - 80, 0) : time + 80].max()
    ]
    for start in peaks:
        firsts = start - 4 + np.r_[0, 64, 144 + 80 * np.arange(symbols)]
        spectra = np.fft.fft(samples[firsts[:, None] + np.arange(64)])[:, BINS]
        equalised = spectra[2:] / (spectra[:2].mean(axis=0) * LONG_SPECTRUM[BINS])
        turns = (equalised[:, ~IS_DATA] * pilot_tones(symbols)).mean(axis=1)
        yield start, equalised[:, IS_DATA] * np.exp(-1j * np.angle(turns))[:, None], abs(turns)
