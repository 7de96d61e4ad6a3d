"""Decoding the convolutional code on its trellis of 64 states.

States i and i + 32 both lead to 2 i and 2 i + 1. Both generators have their first and last tap, so the branches
i -> 2 i and i + 32 -> 2 i + 1 give one pair of bits, and the other two branches give its complement.
"""

import numpy as np

from ..compiled.compiling import Kernel, plain_kernel
from ..compiled.lanes import WIDTH, interleave_high, interleave_low, larger, row_lanes

HALF = 32  # of the states
IMPOSSIBLE = -1e30


@Kernel
def viterbi(soft_bits: np.ndarray, signs: np.ndarray, metrics: np.ndarray, bits: np.ndarray) -> None:
    """Fills in the bits of the best path from state 0 to state 0 (Viterbi, IEEE Trans. IT 1967).

    Args:
        soft_bits: (steps, 2).
        signs: (2, 32): the pair on the branch i -> 2 i, as -1 and +1.
        metrics: (steps + 1, 64), to work in.
    """
    by_vector = row_lanes(metrics)
    sign_vectors = row_lanes(signs)
    for state in range(2 * HALF):
        metrics[0, state] = IMPOSSIBLE if state else 0
    for step in range(len(bits)):
        reference = metrics[step, 0]  # taking it out keeps a long block within single precision
        for vector in range(HALF // WIDTH):
            branch = sign_vectors[0, vector] * soft_bits[step, 0] + sign_vectors[1, vector] * soft_bits[step, 1]
            low = by_vector[step, vector] - reference
            high = by_vector[step, vector + HALF // WIDTH] - reference
            even = larger(low + branch, high - branch)
            odd = larger(low - branch, high + branch)
            by_vector[step + 1, 2 * vector] = interleave_low(even, odd)
            by_vector[step + 1, 2 * vector + 1] = interleave_high(even, odd)
    state = 0
    for step in range(len(bits) - 1, -1, -1):
        bits[step] = state & 1
        source = state >> 1
        gain = (signs[0, source] * soft_bits[step, 0] + signs[1, source] * soft_bits[step, 1]) * (1 - 2 * (state & 1))
        state = source + HALF * (metrics[step, source + HALF] - gain > metrics[step, source] + gain)


@plain_kernel
def forward_backward(pairs: np.ndarray, outputs: np.ndarray, workspace: np.ndarray) -> None:
    """Turns the (steps, 4) likelihoods of each step's pair of bits into its posterior odds, in place (Bahl, Cocke,
    Jelinek and Raviv, IEEE Trans. IT 1974).

    Args:
        outputs: (32,): the pair on the branch i -> 2 i, from 0 to 3.
        workspace: (steps + 3, 64).
    """
    steps = len(pairs)
    forward = workspace[: steps + 1]
    backward = workspace[steps + 1 :]  # those of even and of odd steps
    for state in range(2 * HALF):
        forward[0, state] = state == 0
        backward[steps % 2, state] = state == 0
    for step in range(steps):
        scale = 1 / forward[step].sum()
        for state in range(HALF):
            same = pairs[step, outputs[state]] * scale
            complement = pairs[step, 3 - outputs[state]] * scale
            low = forward[step, state]
            high = forward[step, state + HALF]
            forward[step + 1, 2 * state] = low * same + high * complement
            forward[step + 1, 2 * state + 1] = low * complement + high * same
    for step in range(steps - 1, -1, -1):
        later = backward[(step + 1) % 2]
        scale = 1 / later.sum()
        likelihoods = (pairs[step, 0], pairs[step, 1], pairs[step, 2], pairs[step, 3])
        for pair in range(4):
            pairs[step, pair] = 0
        for state in range(HALF):
            pair = outputs[state]
            same = likelihoods[pair] * scale
            complement = likelihoods[3 - pair] * scale
            even = later[2 * state]
            odd = later[2 * state + 1]
            low = forward[step, state]
            high = forward[step, state + HALF]
            backward[step % 2, state] = same * even + complement * odd
            backward[step % 2, state + HALF] = complement * even + same * odd
            pairs[step, pair] += same * (low * even + high * odd)
            pairs[step, 3 - pair] += complement * (low * odd + high * even)
