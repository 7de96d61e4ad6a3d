"""Following each user's carrier through its data: a Kalman smoother on the phase and its rate, fed by decisions."""

import numpy as np

from ..compiled.compiling import helper, plain_kernel, small

FIRST_VARIANCE = 0.01  # of a channel estimate's phase

# What the filter leaves for the smoother, for each group. The first three are predictions. With S the innovation's
# variance, the others are the share of the phase's variance that the update keeps, the innovation over S, and 1 / S.
PHASE, PHASE_VARIANCE, COVARIANCE, SHRINKAGE, INNOVATION, INNOVATION_PRECISION = range(6)
# A user's results.
RATE_VARIANCE, RATE, ERROR_BEFORE, ERROR_AFTER, EXPECTED_ERROR = range(5)
# The rows of a group's symbols. The last is a soft symbol's variance, and for an element 1 if it is data.
REAL, IMAGINARY, VARIANCE = range(3)
IS_DATA = VARIANCE


@plain_kernel
def follow_carriers(
    soft: np.ndarray,
    variance: np.ndarray,
    elements: np.ndarray,
    amplitudes: np.ndarray,
    times: np.ndarray,
    wander: float,
    phases: np.ndarray,
    results: np.ndarray,
    history: np.ndarray,
    symbols: np.ndarray,
) -> None:
    """Turns the soft symbols back, in place. The symbols of a group share one phase.

    Args:
        soft, variance: (slots, groups, T, K).
        elements, amplitudes: see `data_phase.Reference`.
        times: of the groups, in samples after the channel estimate's.
        wander: the variance that a sample adds to the phase.
        phases: (slots, groups, K), out.
        results: (slots, K, 5). In and out, the rate's variance and the rate, in radians a sample. Out, the mean
            squared distance from the decisions, without and with the turn; and the mean of `variance`.
        history, symbols: (groups, 6) and (groups, 3, T), to work in.
    """
    groups = len(times)
    tones = soft.shape[2]
    for slot in range(len(soft)):
        for user in range(soft.shape[3]):
            result = results[slot, user]
            pilots = elements[user % len(elements)]
            own = amplitudes[user % len(amplitudes)]
            for group in range(groups):
                for tone in range(tones):
                    symbol = soft[slot, group, tone, user]
                    symbols[group, REAL, tone] = symbol.real
                    symbols[group, IMAGINARY, tone] = symbol.imag
                    symbols[group, VARIANCE, tone] = variance[slot, group, tone, user]
            _filter(symbols, pilots, own, times, wander, result, history)
            _smooth(history, times, phases[slot, :, user])
            result[ERROR_BEFORE:] = 0
            data_count = 1e-30
            for group in range(groups - 1, -1, -1):
                row = pilots[group % len(pilots)]
                before, after, expected = _turn_back(symbols[group], row, own, phases[slot, group, user])
                data_count += row[IS_DATA].sum()
                result[ERROR_BEFORE] += before
                result[ERROR_AFTER] += after
                result[EXPECTED_ERROR] += expected
                for tone in range(tones):
                    soft[slot, group, tone, user] = complex(symbols[group, REAL, tone], symbols[group, IMAGINARY, tone])
            for error in (ERROR_BEFORE, ERROR_AFTER, EXPECTED_ERROR):
                result[error] /= data_count


@small
def _filter(
    symbols: np.ndarray,
    pilots: np.ndarray,
    amplitudes: np.ndarray,
    times: np.ndarray,
    wander: float,
    result: np.ndarray,
    history: np.ndarray,
) -> None:
    """The forward pass, which fills `history` and updates the rate and its variance in `result`."""
    time = 0.0
    phase = 0.0
    rate = result[RATE]
    phase_variance = FIRST_VARIANCE
    rate_variance = result[RATE_VARIANCE]
    covariance = 0.0
    for group in range(len(times)):
        interval = times[group] - time
        time = times[group]
        phase += interval * rate
        phase_variance += interval * (2 * covariance + interval * rate_variance) + abs(interval) * wander
        covariance += interval * rate_variance

        slope, information = _phase_likelihood(symbols[group], pilots[group % len(pilots)], amplitudes, phase)
        shrinkage = 1 / (1 + information * phase_variance)
        history[group, PHASE] = phase
        history[group, PHASE_VARIANCE] = phase_variance
        history[group, COVARIANCE] = covariance
        history[group, SHRINKAGE] = shrinkage
        history[group, INNOVATION] = slope * shrinkage
        history[group, INNOVATION_PRECISION] = information * shrinkage

        phase += phase_variance * slope * shrinkage
        rate += covariance * slope * shrinkage
        rate_variance -= covariance * covariance * information * shrinkage
        phase_variance *= shrinkage
        covariance *= shrinkage
    result[RATE] = rate
    result[RATE_VARIANCE] = rate_variance


@small
def _smooth(history: np.ndarray, times: np.ndarray, phases: np.ndarray) -> None:
    """The backward pass, with the adjoint of Bryson and Frazier."""
    phase_adjoint = 0.0
    rate_adjoint = 0.0
    for group in range(len(times) - 1, -1, -1):
        step = history[group]
        phase_adjoint = (
            step[INNOVATION]
            + step[SHRINKAGE] * phase_adjoint
            - step[INNOVATION_PRECISION] * step[COVARIANCE] * rate_adjoint
        )
        phases[group] = step[PHASE] + step[PHASE_VARIANCE] * phase_adjoint + step[COVARIANCE] * rate_adjoint
        rate_adjoint += (times[group] - times[max(group - 1, 0)]) * phase_adjoint


@small
def _nearest(value: float, spacing: float, outermost: float) -> float:
    amplitude = (np.floor(value / spacing) + np.float32(0.5)) * spacing
    return outermost if amplitude > outermost else -outermost if amplitude < -outermost else amplitude


@helper
def _phase_likelihood(
    symbols: np.ndarray, pilots: np.ndarray, amplitudes: np.ndarray, phase: float
) -> tuple[float, float]:
    """Its logarithm's slope and curvature at `phase`. Decisions count for less, the closer the amplitudes are, and the
    further the symbols lie from them. So a symbol of another constellation cannot overrule the known tones."""
    cosine = np.cos(np.float32(phase))
    sine = np.sin(np.float32(phase))
    spacing = amplitudes[1] - amplitudes[0]
    outermost = -amplitudes[0]
    margin = np.float32(0.25) * spacing * spacing  # the squared distance from an amplitude to its border
    excess, known_excess = _excess_errors(symbols, pilots, cosine, sine, spacing, outermost)
    slope = np.float32(0)
    information = np.float32(0)
    for tone in range(symbols.shape[1]):
        x = symbols[REAL, tone] * cosine + symbols[IMAGINARY, tone] * sine
        y = symbols[IMAGINARY, tone] * cosine - symbols[REAL, tone] * sine
        is_data = pilots[IS_DATA, tone]
        variance = (
            symbols[VARIANCE, tone] + np.float32(0.01) * margin + known_excess + is_data * (excess - known_excess)
        )
        sent_x = pilots[REAL, tone] + is_data * _nearest(x, spacing, outermost)
        sent_y = pilots[IMAGINARY, tone] + is_data * _nearest(y, spacing, outermost)
        unreliability = np.float32(6) * is_data * variance * variance
        weight = np.float32(2) * margin * margin / (variance * (margin * margin + unreliability))
        slope += weight * (y * sent_x - x * sent_y)
        information += weight * (sent_x * sent_x + sent_y * sent_y)
    return float(slope), float(information)


@helper
def _excess_errors(
    symbols: np.ndarray, pilots: np.ndarray, cosine: float, sine: float, spacing: float, outermost: float
) -> tuple[np.float32, np.float32]:
    """By how much the mean squared error exceeds the stated one: on the data, and at most that on the known tones."""
    data_excess = data_count = known_excess = known_count = np.float32(0)
    for tone in range(symbols.shape[1]):
        x = symbols[REAL, tone] * cosine + symbols[IMAGINARY, tone] * sine
        y = symbols[IMAGINARY, tone] * cosine - symbols[REAL, tone] * sine
        is_data = pilots[IS_DATA, tone]
        error_x = x - pilots[REAL, tone] - is_data * _nearest(x, spacing, outermost)
        error_y = y - pilots[IMAGINARY, tone] - is_data * _nearest(y, spacing, outermost)
        excess = error_x * error_x + error_y * error_y - symbols[VARIANCE, tone]
        data_count += is_data
        data_excess += is_data * excess
        is_known = np.float32(abs(pilots[REAL, tone]) + abs(pilots[IMAGINARY, tone]) > 0)
        known_count += is_known
        known_excess += is_known * excess
    data_excess = max(data_excess / max(data_count, np.float32(1)), np.float32(0))
    known_excess /= max(known_count, np.float32(1))
    return data_excess, min(max(known_excess, np.float32(0)), data_excess)


@helper
def _turn_back(
    symbols: np.ndarray, pilots: np.ndarray, amplitudes: np.ndarray, phase: float
) -> tuple[float, float, float]:
    """Returns the data's summed squared distances before and after, and their summed variances."""
    cosine = np.cos(np.float32(phase))
    sine = np.sin(np.float32(phase))
    spacing = amplitudes[1] - amplitudes[0]
    outermost = -amplitudes[0]
    before = np.float32(0)
    after = np.float32(0)
    expected = np.float32(0)
    for tone in range(symbols.shape[1]):
        real = symbols[REAL, tone]
        imaginary = symbols[IMAGINARY, tone]
        x = real * cosine + imaginary * sine
        y = imaginary * cosine - real * sine
        symbols[REAL, tone] = x
        symbols[IMAGINARY, tone] = y
        is_data = pilots[IS_DATA, tone]
        before += is_data * _squared_distance(real, imaginary, spacing, outermost)
        after += is_data * _squared_distance(x, y, spacing, outermost)
        expected += is_data * symbols[VARIANCE, tone]
    return float(before), float(after), float(expected)


@small
def _squared_distance(x: float, y: float, spacing: float, outermost: float) -> float:
    """From the constellation's nearest point."""
    error_x = x - _nearest(x, spacing, outermost)
    error_y = y - _nearest(y, spacing, outermost)
    return error_x * error_x + error_y * error_y


@plain_kernel
def sum_fourth_powers(parts: np.ndarray, sums: np.ndarray) -> None:
    """From (groups, 2 T) real and imaginary parts to the (groups,) sums of y^4 / (1 + |y|^4), which spares outliers."""
    for group in range(len(parts)):
        real = np.float32(0)
        imaginary = np.float32(0)
        for index in range(parts.shape[1] // 2):
            x = parts[group, 2 * index]
            y = parts[group, 2 * index + 1]
            square_x = x * x - y * y
            square_y = np.float32(2) * x * y
            weight = np.float32(1) / (np.float32(1) + square_x * square_x + square_y * square_y)
            real += weight * (square_x * square_x - square_y * square_y)
            imaginary += weight * np.float32(2) * square_x * square_y
        sums[group] = complex(real, imaginary)
