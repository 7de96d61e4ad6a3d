"""The tracker's loop over slots."""

from typing import NamedTuple

import numpy as np

from ...compiled.compiling import Kernel, helper
from ...compiled.lanes import WIDTH, lanes, larger, splat, total, where_below
from .listening import set_cells
from .mismatch import measure, review
from .prediction import predict
from .sites import Rows, Sites, set_rows
from .state import Model, Room, State
from .update import update


class Heard(NamedTuple):
    """Consecutive slots. What does not apply has no symbols, and what is the same in all has one slot."""

    samples: np.ndarray  # (slots, symbols, M) complex: the ADCs' levels
    rows: np.ndarray  # (slots, symbols, columns) complex
    thresholds: np.ndarray  # (slots, symbols, M) complex: what was taken off before the ADCs
    doubt: np.ndarray  # (slots, symbols, columns): the variance of the rows, if they are decided data
    trust: float  # the power to which their likelihood is raised
    are_new: bool  # False for more symbols of the latest slot
    are_signs: bool


class Tracked(NamedTuple):
    mean: np.ndarray  # (slots, columns, M) complex
    error: np.ndarray  # (slots, columns): the squared error, as a mean over the antennas
    measurement: np.ndarray  # (slots or 0, columns, M) complex: what the slot's samples alone say
    noise: np.ndarray  # (slots or 0, columns, M): that measurement's squared error
    length_doubt: np.ndarray  # (slots,): State.length_doubt, as a mean over the antennas


@Kernel
def track(model: Model, state: State, rows: Rows, sites: Sites, room: Room, heard: Heard, out: Tracked) -> int:
    """Returns the rounds that it took."""
    rounds, each, changes = 0, len(room.amplitudes) // len(state.users), len(heard.rows) > 1
    for slot in range(len(heard.samples)):
        if heard.are_new:
            predict(model, state)
        has_new_rows = changes or not slot
        for column in range(len(room.amplitudes)):
            amplitude = np.sqrt(state.users[column // each].gain)
            has_new_rows, room.amplitudes[column] = has_new_rows or amplitude != room.amplitudes[column], amplitude
        doubt, thresholds = heard.doubt[slot % len(heard.doubt)], heard.thresholds[slot % len(heard.thresholds)]
        if has_new_rows:
            set_rows(rows, heard.rows[slot % len(heard.rows)], room.amplitudes)
        set_cells(model, state, rows, sites, room, heard.samples[slot], thresholds, doubt)
        rounds += update(model, state, rows, sites, room, doubt, heard.trust, heard.are_signs)
        measure(model, state, sites, room, heard.are_new)
        out.length_doubt[slot] = _doubt_length(model, state, sites, heard)
        _report(state, room, out, slot)
        if len(out.measurement):
            _report_measurement(sites, room, out, slot)
        if heard.are_new:
            review(model, state, sites, room, out.length_doubt[slot])
    return rounds


@helper
def _doubt_length(model: Model, state: State, sites: Sites, heard: Heard) -> float:
    """A scalar Kalman filter's variance. Signs show a length only against the noise, so they say as much of it."""
    doubt, renewed, mean = lanes(state.length_doubt), state.level[0].fading * heard.are_new, splat(0)
    rate = np.float32(0)  # over the number of coefficients
    for share in model.importance:
        rate += 0.4 * heard.trust * (share / len(state.users)) ** 2
    for tile in range(len(doubt)):
        before = doubt[tile] + renewed * (1 - doubt[tile])
        after = before / (1 + before * lanes(sites.noise_score)[tile, 1] * rate)
        doubt[tile] = where_below(lanes(model.adc)[1, tile], 2.0, after, 0.0)
        mean += doubt[tile] * lanes(model.weight)[tile]
    return total(mean)


@helper
def _report(state: State, room: Room, out: Tracked, slot: int) -> None:
    size = 2 * len(room.by_column) // state.mean.shape[1]
    for column in range(len(room.by_column)):
        out.error[slot, column], block, i = room.by_column[column].error, 2 * column // size, 2 * column % size
        for antenna in range(out.mean.shape[2]):
            tile, lane = antenna // WIDTH, antenna % WIDTH
            out.mean[slot, column, antenna] = complex(
                state.mean[tile, block, i, 0, lane], state.mean[tile, block, i + 1, 0, lane]
            )


@helper
def _report_measurement(sites: Sites, room: Room, out: Tracked, slot: int) -> None:
    """One Newton step from the posterior mean on the likelihood alone, with each antenna's usual curvature."""
    usual, information, size = lanes(room.information), lanes(sites.information), sites.information.shape[2]
    for column in range(len(room.by_column)):
        block, i = 2 * column // size, 2 * column % size
        for tile in range(len(usual)):
            latest = 0.5 * (information[tile, block, i, i] + information[tile, block, i + 1, i + 1]) + 1e-12
            recent = larger(0.95 * usual[tile, column] + 0.05 * latest, 0.2 * latest)  # a user may have just come
            usual[tile, column] = where_below(0.0, usual[tile, column], recent, latest)
        for antenna in range(out.mean.shape[2]):
            tile, lane = antenna // WIDTH, antenna % WIDTH
            reach = np.float32(1) / room.information[tile, column, lane]
            # The score belongs to the antenna's own solution, and `prior_mean` holds the step that was taken instead.
            own, taken, score = (
                sites.mean[tile, 2 * column :, lane],
                sites.prior_mean[tile, 2 * column :, lane],
                sites.score[tile, 2 * column :, lane],
            )
            step = complex(own[0] - taken[0] + reach * score[0], own[1] - taken[1] + reach * score[1])
            out.measurement[slot, column, antenna], out.noise[slot, column, antenna] = (
                out.mean[slot, column, antenna] + step,
                2 * reach,
            )
