"""The OFDM detectors, against their equations in plain NumPy. Variances are those of a real part."""

import numpy as np
import pytest

from onebit import Scenario
from onebit.detection.subcarrier_kernel import DAMPING, EMPTY, KNOWN, SYMBOL_DAMPING
from onebit.detection.subcarriers import ROUNDS, SubcarrierDetector
from onebit.transmit.constellations import CONSTELLATIONS
from onebit.transmit.resource_grid import ResourceGrid
from support import assert_close, gaussian
from support.detection import cell_slopes, convert, damped, level_moments, level_site

PLAIN = Scenario(7, 2, 8, data_symbols=11, subcarriers=16, cyclic_prefix=3, taps=3)
TONES = PLAIN.replace(occupied_subcarriers=10, pilot_tones=[2, -3], pilot_tone_values=[[1, -1], [1j, 1], [-1, -1]])
SCENARIOS = {
    "plain": PLAIN,
    "pilot tones": TONES,
    "one of each": Scenario(1, 1, 4, data_symbols=1, subcarriers=4),
    "finer": TONES.replace(antennas=9, users=3, pilots=9, data_symbols=8, adc_bits=2, modulation="16qam"),
    "mixed": TONES.replace(antennas=5, subcarriers=32, data_symbols=17, adc_bits=[1, 2, 2, 1, 2], modulation="64qam"),
}


def measure(edges, mean, variance, noise):
    """The (N, M) samples, in white noise of the (M,) precisions, that say as much as the cells do."""
    slope, curvature = cell_slopes(edges, np.stack([mean.real, mean.imag], axis=-1), (variance + noise)[:, None])
    curvature = curvature.mean(axis=(0, 2))
    return mean + slope @ [1, 1j] / curvature, curvature / (1 - curvature * variance)


def posterior(gram, matched, sites):
    """Each subcarrier's (K,) means and (K, K) covariance. The sites are (T, K) precisions and shifts."""
    covariance = np.linalg.inv(gram + sites[0][:, :, None] * np.eye(gram.shape[1]))
    return np.einsum("tij,tj->ti", covariance, matched + sites[1]), covariance


def renewed_sites(sites, centre, variance, known, is_data, turn, levels, log_priors):
    real = level_moments(centre.real, variance, levels, log_priors[:, :, 0])
    imaginary = level_moments(centre.imag, variance, levels, log_priors[:, :, 1])
    precision, shift = level_site(centre, variance, real[0] + 1j * imaginary[0], (real[1] + imaginary[1]) / 2)
    certain = np.where(known == 0, EMPTY, np.minimum(30 / variance, KNOWN) + 2)
    of_data = damped(sites, np.array([precision, shift * turn]), SYMBOL_DAMPING)
    return np.where(is_data, of_data, [certain, certain * known * turn])


def plain_detector(edges, channel, noise, transform, turn, known, is_data, levels, log_priors, method):
    """One OFDM symbol's (T, K) soft symbols and squared errors, and its last measurement with that one's noise.

    `transform` takes its samples to the FFT's bins, the used ones first. The channel's further columns are interferers.
    """
    size = transform.shape[1]
    ours = np.s_[: len(turn), : turn.shape[1]]
    identity = np.eye(channel.shape[2])
    prior_mean = np.zeros((size, channel.shape[1]), complex)
    power = np.ones(channel.shape[::2])
    power[ours] = is_data + abs(known) ** 2
    prior_variance = np.einsum("tmk,tk->m", abs(channel) ** 2, power) / (2 * size)
    sites = np.multiply.outer([2, 0j], np.ones(channel.shape[::2]))
    sites[0][ours] = 1e-3 if method in ("zf", "mrc") else 2
    sites[0][power == 0] = EMPTY
    for done in range(ROUNDS if method == "likelihood" else 1):
        measured, precision = measure(edges, prior_mean, prior_variance, noise)
        gram = np.einsum("tmi,m,tmj->tij", channel.conj(), precision, channel)
        matched = np.einsum("tmi,m,tm->ti", channel.conj(), precision, transform @ measured)
        mean, covariance = posterior(gram * identity if method == "mrc" else gram, matched, sites)
        marginal = np.einsum("tkk->tk", covariance).real[ours]
        variance = 1 / np.where(power[ours] > 0, 1 / marginal - sites[0][ours].real, 1)
        centre = variance * (mean[ours] / marginal - sites[1][ours]) / turn
        if method == "mrc":
            variance += marginal**2 * (abs(gram * (1 - identity)) ** 2 * (power[:, None] > 0)).sum(axis=2)[ours] / 2

        own_sites = sites[:, : len(turn), : turn.shape[1]]
        own_sites[:] = renewed_sites(own_sites, centre, variance, known, is_data, turn, levels, log_priors)
        mean, covariance = posterior(gram, matched, sites)
        sample_mean = transform.conj().T @ np.einsum("tmk,tk->tm", channel, mean)
        sample_variance = np.einsum("tmi,tij,tmj->m", channel, covariance, channel.conj()).real / size
        next_variance = 1 / (1 / sample_variance - precision)
        next_mean = next_variance * (sample_mean / sample_variance - precision * measured)
        prior_mean = damped(prior_mean, next_mean, DAMPING if done else 1)
        prior_variance = damped(prior_variance, next_variance, DAMPING if done else 1)
    return centre, 2 * variance, transform @ measured, 2 / precision


def irregular_grid(scenario, rng):
    kinds = rng.choice(["data", "known", "empty"], ResourceGrid.of(scenario).shape, p=[0.6, 0.2, 0.2])
    for tone in range(kinds.shape[1] * (scenario.users > 1)):  # so that the users need not each have a column
        kinds[:, tone, tone % scenario.users] = "empty"
    return ResourceGrid(
        fft_size=scenario.subcarriers,
        windows=np.cumsum(scenario.subcarriers + rng.integers(4, size=scenario.data_symbols)),
        bins=scenario.used_tones,
        known=((kinds == "known") * rng.choice([1.4, -1j], kinds.shape)).astype(np.complex64),
        is_data=kinds == "data",
        modulations=("16qam", "qpsk", "64qam")[: scenario.users],
    )


@pytest.mark.parametrize("case", ["steady", "turning", "priors", "crowded", "irregular"])
@pytest.mark.parametrize("method", ["zf", "mrc", "bmmse", "likelihood"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_each_method_follows_its_equations(name, method, case):
    """A crowded frame has a known signal, two interferers, and a channel for each batch of symbols. An irregular
    one has prefixes, constellations, and known and empty elements that differ between symbols and between users."""
    scenario = SCENARIOS[name]
    is_turning, is_crowded = case != "steady", case == "crowded"
    rng = np.random.default_rng(scenario.antennas)
    size, symbols, antennas, users = scenario.subcarriers, scenario.data_symbols, scenario.antennas, scenario.users
    grid = irregular_grid(scenario, rng) if case == "irregular" else ResourceGrid.of(scenario, 0, scenario.prefix)
    detector = SubcarrierDetector(grid, antennas)
    points = CONSTELLATIONS[max(grid.modulations, key=lambda name: len(CONSTELLATIONS[name]))]
    tones = len(scenario.used_tones)
    bins = np.r_[scenario.used_tones, np.setdiff1d(np.arange(size), scenario.used_tones)]
    frequencies = np.fft.fftfreq(size)[bins]
    offset = 0.1 / size * is_turning
    turns = (rng.uniform(-2, 2, (symbols, 2, users)) * is_turning).astype(np.float32)
    turning = np.exp(2j * np.pi * (turns[:, None, 0] - turns[:, None, 1] * frequencies[:tones, None]))
    times = np.arange(size)
    transform = np.exp(-2j * np.pi * (np.outer(frequencies, times) + offset * (times - times.mean()))) / np.sqrt(size)
    data = np.dstack([rng.choice(CONSTELLATIONS[name], (symbols, tones)) for name in grid.modulations])
    sent = np.where(grid.is_data, data, grid.known)
    batches = np.arange(symbols) // detector.batch * is_crowded
    channel = 2 * gaussian(rng, batches[-1] + 1, tones, antennas, users).astype(np.complex64)
    interferers = gaussian(rng, size, antennas, 2 * is_crowded).astype(np.complex64)
    known_signal = is_crowded * gaussian(rng, symbols, size, antennas).astype(np.complex64)
    noise = rng.uniform(0.8, 1.5, antennas)
    spectra = np.einsum("tmj,stj->stm", interferers[bins], gaussian(rng, symbols, size, 2 * is_crowded))
    spectra[:, :tones] += np.einsum("stmk,stk->stm", channel[batches], sent * turning)
    samples = transform.conj().T @ spectra + known_signal + np.sqrt(noise) * gaussian(rng, *spectra.shape)
    levels, step, top, edges = convert(samples, scenario.adc_bits)
    edges = edges - np.stack([known_signal.real, known_signal.imag], axis=-1)
    log_priors = (case == "priors") * rng.standard_normal((*sent.shape, 2, len(np.unique(points.real))))
    # Far amplitudes fill the rows of the smaller constellations.
    rows = [np.unique(CONSTELLATIONS[name].real) for name in grid.modulations]
    amplitudes = np.array([np.pad(row, (0, log_priors.shape[-1] - len(row)), constant_values=1e4) for row in rows])

    def with_prefixes(values):
        samples = np.zeros((grid.places.max() + 1, antennas), values.dtype)
        samples[grid.places] = values
        return samples

    found = detector.detect(
        parts=with_prefixes(levels).view(float).astype(np.int16),
        channel=channel,
        adc=np.array([step, top, noise]),
        method=method,
        offset=offset,
        turns=turns,
        log_priors=log_priors if case == "priors" else None,
        known_signal=with_prefixes(known_signal) if is_crowded else None,
        interferers=interferers,
    )
    measurement, noises = detector.measurement(found), []
    for symbol in range(symbols):
        columns = np.dstack([np.pad(channel[batches[symbol]], [(0, size - tones), (0, 0), (0, 0)]), interferers[bins]])
        is_sent = sent[symbol] != 0
        elements = grid.known[symbol], grid.is_data[symbol]
        arguments = transform, turning[symbol], *elements, amplitudes, log_priors[symbol], method
        soft, errors, spectrum, its_noise = plain_detector(edges[:, symbol], columns, noise / 2, *arguments)
        # The phasor has four digits.
        assert_close(found.soft[symbol][is_sent], soft[is_sent], 2e-4 * abs(soft[is_sent]).max())
        np.testing.assert_allclose(found.variance[symbol][is_sent], errors[is_sent], rtol=2e-4)
        assert_close(measurement.spectra[bins, :, symbol], spectrum, 2e-4 * abs(spectrum).max())
        noises.append(its_noise)
    np.testing.assert_allclose(measurement.noise, np.mean(noises, axis=0), rtol=2e-4)
