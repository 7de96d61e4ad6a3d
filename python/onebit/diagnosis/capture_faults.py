"""A test for each thing that goes wrong with a capture. docs/diagnosis.md says how each works and where it ends."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, special

from ..adc.converters import Converters
from ..adc.samples import components
from ..channel.temporal import jakes_doppler
from .antennas import STUCK_BIAS, are_biased, are_dead, dead_fault, stuck_fault
from .fault import FALSE_ALARM, Fault, at_antennas
from .slot_faults import in_the_data, late_user, outside_the_taps
from .symptoms import FEW_ANTENNAS, FEW_SLOTS, Symptoms, energy, exceeds_zero

# Besides being beyond doubt, an effect must be this large. Each was set above the largest in clean captures of the
# models, the measured channel and the 3GPP channel; smaller finds milder faults, and blames real propagation.
LEAST_DC = 0.1  # of the signs' mean: an offset of an eighth of the rms
LEAST_STILL_SHARE = 0.35  # of the energy on DC, where a user's pilots lie there too
LEAST_MISPLACED = 0.1  # of the signal's energy, outside the pilots
LEAST_TURN, MOST_DOPPLER, LEAST_COMMON_TURN = 0.15, 0.3, 0.03  # radians a slot
# Without data, misalignment is so faint that it needs a lower bar. A channel that steps from slot to slot stays far
# below it; one that stands still or fades smoothly passes it with this probability.
FAINT_ALARM = 2e-4


def find_faults(seen: Symptoms) -> list[Fault]:
    """The first kind of fault that shows, with any faulty antennas. One fault can mimic those tested after it."""
    if whole_array := list(_unsigned(seen)):
        return whole_array
    stuck = _stuck_antennas(seen)
    faults = [stuck_fault(stuck)] if stuck else []
    working = np.setdiff1d(np.arange(seen.scenario.antennas), stuck)
    if not len(working):
        return faults
    is_wideband = seen.scenario.is_wideband
    for test in (_no_pilots,) if is_wideband else (*_best_fit_first(seen), _dc, _no_pilots):
        if found := list(test(seen, working)):
            # One late user makes the antennas that hear it best look late.
            return faults + ((found[0].name == "late antenna" and list(late_user(seen, working))) or found)
    faults += [*_dead_antennas(seen, working), *([] if is_wideband else _turning(seen, working)), *_adc_range(seen)]
    return faults + (list(outside_the_taps(seen, working)) or list(in_the_data(seen, working)))


def _best_fit_first(seen: Symptoms) -> list[Callable[[Symptoms, np.ndarray], Iterator[Fault]]]:
    """Each of these finds some of the pilots' energy when another is the cause, but the true one finds the most."""
    is_comparable = seen.scenario.data_symbols and seen.has_spare_pilots and len(seen.timing_scores)
    found: dict[Callable, float] = {
        _exchanged_iq: 1.05
        * seen.mirrored_energy[:FEW_SLOTS, :FEW_ANTENNAS].mean(),  # DFT pilots' mirror image is also an offset
        _large_offset: seen.offset_energy.mean(axis=0).max(),
        _timing: seen.timing_scores.mean(axis=(0, 1)).max() if is_comparable else 0,
    }
    return sorted(found, key=lambda test: -found[test])


def _unsigned(seen: Symptoms) -> Iterator[Fault]:
    if components(seen.bits).min() < 0:
        return
    parts = components(seen.samples[seen.valid])
    if not parts.any():
        yield Fault("zeros", "the samples are all zero; check that the receiver is running and not muted")
    elif np.isin(parts, (0, parts.max())).all() and (parts.min() == 0 or seen.scenario.antennas > 8):
        yield Fault("unsigned", "no sample is negative, as with bits stored as 0 and 1; map them to -1 and +1")
    elif seen.scenario.antennas * seen.fades.max() > 10:
        yield Fault("unsigned", "no sample is negative; they are unsigned or have a large DC offset. Try --dc-window")


def _adc_range(seen: Symptoms) -> Iterator[Fault]:
    """Levels of fewer bits are valid ones of more, and so are those of a signal that never leaves the middle."""
    adcs, bits = Converters.of(seen.scenario), np.max(seen.scenario.adc_bits)
    if bits == 1 or seen.scenario.antennas * seen.fades.max() < 20:
        return
    samples = seen.samples[seen.valid]
    used = np.log2(1 + abs(components(samples[:, :, adcs.bits == bits])).max())
    if used < bits and used % 1 == 0 and adcs.are_levels(samples):
        message = f"no level is beyond {2**used - 1:.0f}, which suits adc_bits {used:.0f}, not {bits}"
        yield Fault("adc bits", f"{message}; correct adc_bits, or raise the gain before the ADCs")


def _stuck_antennas(seen: Symptoms) -> list[int]:
    """A strong user on DC whose channel stands still also gives one sign, so the others must be seen to change."""
    is_biased = are_biased(np.sqrt(2) * components(seen.mean_from(0).mean(axis=0)))
    is_zero = is_biased & (
        is_biased.any() and ~components(seen.samples[seen.valid]).any(axis=(0, 1)).reshape(-1, 2).all(axis=1)
    )
    can_tell = _dc_user(seen) is None or seen.scenario.data_symbols * seen.valid.sum() >= 64
    if is_biased.any() and not can_tell:
        fades, others = _fades_on_dc(seen), components(seen.mean_from(0)[:, ~is_biased])
        one_signed = np.mean(np.sqrt(2) * abs(others) > STUCK_BIAS) if others.size else 1
        can_tell = (
            fades > 16 or min(one_signed + 1 / (fades * max(others.shape[1], 1)), 1) ** (2 * fades) < 10 * FALSE_ALARM
        )
    return np.flatnonzero(is_zero | (is_biased & can_tell)).tolist()


def _dc_user(seen: Symptoms) -> int | None:
    """The user whose pilots have a steady mean, if any."""
    pilots = seen.scenario.pilot_matrix
    shares = abs(pilots.sum(axis=0)) ** 2 / energy(pilots).sum(axis=0) / len(pilots)
    return int(shares.argmax()) if shares.max() > 0.2 and not seen.scenario.pilot_rotation else None


def _fades_on_dc(seen: Symptoms) -> float:
    """DC looks like that user standing still, so the other users show how fast the channel moves."""
    user, eta = _dc_user(seen), seen.scenario.eta
    assert user is not None
    stated = seen.valid.sum() * (1 - eta[user]) / (1 + eta[user]) * (not seen.scenario.rician_k[user])
    others = np.delete(seen.fades, user)
    return max(min(stated, others.max() / 2 if len(others) else np.inf), 1)


def _dc(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    scenario = seen.scenario
    by_slot = seen.mean_from(scenario.pilot_length if scenario.data_symbols else 0)[:, antennas]
    mean = by_slot.mean(axis=0)
    is_offset = (abs(mean) > LEAST_DC) & exceeds_zero((by_slot * mean.conj()).real, 100 * len(antennas))
    is_offset &= len(by_slot) >= 32  # fewer signs are too coarse for Student's t
    if is_offset.any() and not (scenario.data_symbols or scenario.pilot_rotation):
        # A user's slow fading has a mean too, whose share of the energy is about 1 / fades.
        if _dc_user(seen) is None:
            fades, is_offset = seen.fades.min() / 2, is_offset & (abs(mean) > 2 * LEAST_DC)
        else:
            fades = _fades_on_dc(seen)
        share = energy(mean) / energy(by_slot).mean(axis=0).clip(1e-9)
        is_offset &= share > LEAST_STILL_SHARE
        looks = _independent_antennas(by_slot - mean)
        is_common = np.mean(is_offset) > 0.5 and share.mean() * fades > special.gammainccinv(looks, FALSE_ALARM) / looks
        is_offset &= is_common | (share * fades > -np.log(FALSE_ALARM / len(antennas)))
    if is_offset.any():
        remedy = f"--dc-window {max(20_000, 1000 * scenario.slot_length)}, or the quantizer's DC Window"
        yield at_antennas(
            "dc", antennas[is_offset], f"biased by a DC offset; remove it before taking signs, with {remedy}"
        )


def _independent_antennas(fluctuations: np.ndarray) -> float:
    """Going by what lasts from slot to slot, which leaves the noise out."""
    gram = fluctuations[1:, :64].T @ fluctuations[:-1, :64].conj()
    return float(max(abs(np.trace(gram)) ** 2 / max(energy(gram).sum(), 1e-30), 1))


def _is_misplaced(elsewhere: np.ndarray, in_place: np.ndarray, tries: int) -> np.ndarray:
    """Whether clearly more energy lies elsewhere. A strong user's signs mirror a weak one, which gives no more."""
    gain = elsewhere - in_place
    return exceeds_zero(gain, tries) & (gain.mean(axis=0) > LEAST_MISPLACED * (elsewhere.mean(axis=0) - 1))


def _exchanged_iq(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    mirrored, direct = seen.mirrored_energy[:, antennas], seen.pilot_energy[:, antennas]
    are_right = _is_misplaced(direct, mirrored, len(antennas))
    if _is_misplaced(mirrored.mean(axis=1), direct.mean(axis=1), 1) and not are_right.any():
        yield Fault(
            "swapped iq",
            "I and Q are swapped, or a carrier offset mirrors the pilots; toggle --swap-iq, or try a Conjugate block",
        )
    elif are_right.any() and seen.tells_antennas_apart:
        is_strong = mirrored.mean(axis=0) - 1 > 0.3 * (direct[:, are_right].mean() - 1)
        if (are_swapped := is_strong & _is_misplaced(mirrored, direct, len(antennas))).any():
            yield at_antennas("swapped iq", antennas[are_swapped], "wired with I and Q swapped, unlike the others")


def _timing(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    length, scores = seen.scenario.slot_length, seen.timing_scores[:, antennas]
    if not len(scores):
        return
    means = scores.mean(axis=0)
    start, starts = int(means.sum(axis=0).argmax()), means.argmax(axis=1)
    gain, chance = scores[:, :, start] - scores[:, :, 0], FALSE_ALARM if seen.scenario.data_symbols else FAINT_ALARM
    if exceeds_zero(gain.mean(axis=1), length, chance) and not exceeds_zero(-gain, len(antennas)).any():
        yield Fault(
            "misaligned",
            f"the slots are out of alignment: their pilots start {start} samples late, or {length - start} early; "
            f"try --skip {start}, or send a preamble and use the synchroniser",
        )
    else:
        start = 0
    are_apart = exceeds_zero(scores[:, np.arange(len(antennas)), starts] - scores[:, :, start], length * len(antennas))
    delays = (starts - start + (length - 1) // 2) % length - (length - 1) // 2
    for delay in np.unique(delays[are_apart]) if are_apart.any() and seen.tells_antennas_apart else ():
        lag = f"{abs(delay)} sample{'s' * int(abs(delay) != 1)} {'late' if delay > 0 else 'early'}"
        yield at_antennas(
            "late antenna", antennas[are_apart & (delays == delay)], f"{lag}; give all channels one timed start"
        )


def _large_offset(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    """One that turns the phase so far within the pilots that they no longer match."""
    length, by_offset = len(seen.span), seen.offset_energy
    best = int(by_offset.mean(axis=0).argmax())
    if _is_misplaced(by_offset[:, best], by_offset[:, 0], length) and (len(antennas) > 3 or seen.tells_antennas_apart):
        offset = fft.fftfreq(2 * length)[best]
        yield Fault(
            "carrier offset", f"the carrier is off by about {offset:.2g} cycles a sample, too far to track; retune"
        )


def _signal_by_antenna(seen: Symptoms) -> np.ndarray:
    """Above the noise, (slots, M). With few spare pilots, its persistence tells a channel from noise better."""
    if len(seen.span) >= 2 * seen.span.shape[1]:
        return seen.pilot_energy - 1
    turn = np.exp(-1j * np.angle(seen.advances.sum(axis=(0, 2))))
    return (seen.advances * turn[:, None]).real.mean(axis=1)


def _no_pilots(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    scenario, (length, rank) = seen.scenario, seen.span.shape
    signal = seen.pilot_energy[:, antennas].mean(axis=1) - 1
    power = (energy(scenario.pilot_matrix).mean(axis=0) * scenario.snr) @ scenario.channel_power.mean(axis=1)
    # By Bussgang's theorem the signs keep 2 / pi of the pilots' share of the power.
    expected = 2 / np.pi * power / (1 + power + scenario.dither_power) * (length / rank - 1)
    most = signal.mean() + 5 * signal.std() / np.sqrt(len(signal))
    if expected > 0 and signal.mean() < 0.4 * most and most < 0.05 * expected and seen.fades.sum() * len(antennas) > 3:
        yield Fault(
            "no pilots",
            "the scenario's pilots are not in these samples; check the transmitters, the number of antennas, pilots "
            "and data symbols, and the file's --axes",
        )


def _dead_antennas(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    signal = _signal_by_antenna(seen)[:, antennas] / seen.scenario.channel_power.mean(axis=0)[antennas].clip(1e-9)
    if len(signal) < 32:
        return
    strengths = abs(seen.advances.sum(axis=(0, 2))) + 1e-30
    looks = strengths.sum() ** 2 / (strengths**2 / seen.fades).sum()
    if (dead := are_dead(signal.mean(axis=0), signal.std(axis=0) / np.sqrt(len(signal)), looks)).any():
        yield dead_fault(antennas[dead])


def _turning(seen: Symptoms, antennas: np.ndarray) -> Iterator[Fault]:
    scenario = seen.scenario
    if scenario.phase_mode != "off" or not seen.paired.any():
        return
    advances = seen.advances[:, :, antennas].sum(axis=2) * np.exp(-1j * np.angle(scenario.lags[:, 0]))
    turns = np.angle(advances.sum(axis=0))
    is_turning = exceeds_zero(advances.imag * np.sign(turns), 2 * scenario.users) | exceeds_zero(
        -advances.real, scenario.users
    )
    # Motion turns a channel too, but by less than its Doppler shift, and each user's differently.
    is_common = scenario.users > 1 and is_turning.all() and np.ptp(turns) < 0.25 * abs(turns.mean())
    least = LEAST_COMMON_TURN if is_common else np.clip(0.7 * jakes_doppler(scenario.eta), LEAST_TURN, MOST_DOPPLER)
    least = least * (1.6 if len(advances) < 500 and not is_common else 1)  # for a while, one path may lead
    if len(users := np.flatnonzero(is_turning & (abs(turns) > least))):
        sizes = ", ".join(f"{turns[user]:.2f} for user {user}" for user in users[:8])
        yield Fault(
            "carrier offset",
            f"a carrier offset turns the channel, in radians a slot by {sizes}; set phase_tracking to offset",
        )
