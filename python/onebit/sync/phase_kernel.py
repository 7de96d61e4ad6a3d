"""Following each user's carrier through its data: a Kalman smoother on the phase and its rate, fed by decisions."""

import numpy as np

from ..compiled.compiling import helper, plain_kernel, small

WANDER = 4e-6  # the phase's variance that a sample adds, from the oscillators and the fading
FIRST_VARIANCE = 0.01  # of a channel estimate's phase


@plain_kernel
def follow_carriers(
    soft: np.ndarray,
    variance: np.ndarray,
    known: np.ndarray,
    levels: np.ndarray,
    times: np.ndarray,
    phases: np.ndarray,
    found: np.ndarray,
    room: np.ndarray,
    parts: np.ndarray,
) -> None:
    """Turns the soft symbols back, in place. The symbols of a group share one phase.

    Args:
        soft, variance: (slots, groups, T, K).
        known: (rows, T): symbols that are known, and 0 for the others.
        times: of the groups, in samples after the channel estimate's.
        phases: (slots, groups, K), out.
        found: (slots, K, 5). In and out, the rate's variance and the rate, in radians a sample. Out, the mean
            squared distance from the decisions, without and with the turn; and the mean of `variance`.
        room, parts: (groups, 6), and (groups + rows, 3, T).
    """
    groups, tones, data = len(times), known.shape[1], 0
    for row in range(len(known)):
        for tone in range(tones):
            parts[groups + row, 0, tone], parts[groups + row, 1, tone] = known[row, tone].real, known[row, tone].imag
            parts[groups + row, 2, tone] = known[row, tone] == 0
            data += groups * (not row and known[row, tone] == 0)
    for slot in range(len(soft)):
        for user in range(soft.shape[3]):
            phase = both = time = before = after = doubt = 0.0
            of_phase, of_rate, rate = FIRST_VARIANCE, found[slot, user, 0], found[slot, user, 1]
            for group in range(groups):
                for tone in range(tones):
                    symbol = soft[slot, group, tone, user]
                    parts[group, 0, tone], parts[group, 1, tone], parts[group, 2, tone] = (
                        symbol.real,
                        symbol.imag,
                        variance[slot, group, tone, user],
                    )
                gap, time = times[group] - time, times[group]
                phase, of_phase, both = (
                    phase + gap * rate,
                    of_phase + gap * (2 * both + gap * of_rate + WANDER),
                    both + gap * of_rate,
                )
                slope, information = _weigh(parts[group], parts[groups + group % len(known)], levels, phase)
                shrink = 1 / (1 + information * of_phase)
                room[group, 0], room[group, 1], room[group, 2], room[group, 3] = phase, of_phase, both, shrink
                room[group, 4], room[group, 5] = slope * shrink, information * shrink
                phase, rate = phase + of_phase * slope * shrink, rate + both * slope * shrink
                of_phase, both, of_rate = of_phase * shrink, both * shrink, of_rate - both * both * information * shrink
            # Back again, with the adjoint of Bryson and Frazier.
            on_phase = on_rate = 0.0
            for group in range(groups - 1, -1, -1):
                on_phase = room[group, 4] + room[group, 3] * on_phase - room[group, 5] * room[group, 2] * on_rate
                phases[slot, group, user] = phase = (
                    room[group, 0] + room[group, 1] * on_phase + room[group, 2] * on_rate
                )
                on_rate += (times[group] - times[max(group - 1, 0)]) * on_phase
                sums = _turn_back(parts[group], parts[groups, 2], levels, phase)
                before, after, doubt = before + sums[0], after + sums[1], doubt + sums[2]
                for tone in range(tones):
                    soft[slot, group, tone, user] = complex(parts[group, 0, tone], parts[group, 1, tone])
            result = found[slot, user]
            result[0], result[1], result[2], result[3], result[4] = (
                of_rate,
                rate,
                before / data,
                after / data,
                doubt / data,
            )


@small
def _nearest(value: float, spacing: float, outermost: float) -> float:
    level = (np.floor(value / spacing) + np.float32(0.5)) * spacing
    return outermost if level > outermost else -outermost if level < -outermost else level


@helper
def _weigh(heard: np.ndarray, known: np.ndarray, levels: np.ndarray, phase: float) -> tuple[float, float]:
    """The likelihood's slope and curvature in the phase. Decisions count for less, the closer the levels are."""
    cosine, sine, slope, information = (
        np.cos(np.float32(phase)),
        np.sin(np.float32(phase)),
        np.float32(0),
        np.float32(0),
    )
    spacing, outermost = levels[1] - levels[0], -levels[0]
    margin = np.float32(0.25) * spacing * spacing
    for tone in range(heard.shape[1]):
        x, y = heard[0, tone] * cosine + heard[1, tone] * sine, heard[1, tone] * cosine - heard[0, tone] * sine
        doubt, is_data = heard[2, tone] + np.float32(0.01) * margin, known[2, tone]
        real, imaginary = (
            known[0, tone] + is_data * _nearest(x, spacing, outermost),
            known[1, tone] + is_data * _nearest(y, spacing, outermost),
        )
        weight = np.float32(2) * margin * margin / (doubt * (margin * margin + np.float32(6) * is_data * doubt * doubt))
        slope += weight * (y * real - x * imaginary)
        information += weight * (real * real + imaginary * imaginary)
    return float(slope), float(information)


@helper
def _turn_back(heard: np.ndarray, is_data: np.ndarray, levels: np.ndarray, phase: float) -> tuple[float, float, float]:
    """Returns the data's summed squared distances before and after, and their summed variances."""
    cosine, sine, spacing, outermost = (
        np.cos(np.float32(phase)),
        np.sin(np.float32(phase)),
        levels[1] - levels[0],
        -levels[0],
    )
    before = after = doubt = np.float32(0)
    for tone in range(heard.shape[1]):
        real, imaginary = heard[0, tone], heard[1, tone]
        heard[0, tone], heard[1, tone] = x, y = real * cosine + imaginary * sine, imaginary * cosine - real * sine
        real, imaginary = real - _nearest(real, spacing, outermost), imaginary - _nearest(imaginary, spacing, outermost)
        x, y = x - _nearest(x, spacing, outermost), y - _nearest(y, spacing, outermost)
        before, after = (
            before + is_data[tone] * (real * real + imaginary * imaginary),
            after + is_data[tone] * (x * x + y * y),
        )
        doubt += is_data[tone] * heard[2, tone]
    return float(before), float(after), float(doubt)


@plain_kernel
def sum_fourth_powers(parts: np.ndarray, sums: np.ndarray) -> None:
    """From (groups, 2 T) real and imaginary parts to the (groups,) sums of y^4 / (1 + |y|^4), which spares outliers."""
    for group in range(len(parts)):
        real = imaginary = np.float32(0)
        for index in range(parts.shape[1] // 2):
            x, y = parts[group, 2 * index], parts[group, 2 * index + 1]
            x, y = x * x - y * y, np.float32(2) * x * y
            weight = np.float32(1) / (np.float32(1) + x * x + y * y)
            real, imaginary = real + weight * (x * x - y * y), imaginary + weight * np.float32(2) * x * y
        sums[group] = complex(real, imaginary)
