"""Layered belief propagation on a quasi-cyclic code (Hocevar, IEEE SiPS 2004). A layer is a row of the base graph.

Here beliefs and messages are ln P(0) / P(1), for which a check's rule has no signs to keep track of.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.compiling import helper, plain_kernel, small

LN_2 = np.float32(np.log(2))
HALF = np.float32(0.5)


class Graph(NamedTuple):
    row_starts: np.ndarray  # (rows + 1,): where each row's entries begin
    columns: np.ndarray  # (entries,)
    shifts: np.ndarray  # (entries,)


@plain_kernel
def propagate_beliefs(
    graph: Graph, beliefs: np.ndarray, messages: np.ndarray, workspace: np.ndarray, iterations: int
) -> None:
    """Turns the channel's (columns, Z) beliefs into the posterior's, in place.

    Args:
        messages: (entries, Z) zeros, for those from the checks to the bits.
        workspace: (2, the longest row + 1, Z).
    """
    for _ in range(iterations):
        for row in range(len(graph.row_starts) - 1):
            first = graph.row_starts[row]
            from_checks = messages[first : graph.row_starts[row + 1]]
            to_checks = workspace[0, : len(from_checks)]
            for index in range(len(from_checks)):
                _rotate(beliefs[graph.columns[first + index]], graph.shifts[first + index], to_checks[index])
                _add(to_checks[index], from_checks[index], -1)
            _update_checks(to_checks, from_checks, workspace[1])
            for index in range(len(from_checks)):
                _add(to_checks[index], from_checks[index], 1)
                back = beliefs.shape[1] - graph.shifts[first + index]
                _rotate(to_checks[index], back, beliefs[graph.columns[first + index]])
        if _checks_hold(graph, beliefs, workspace[0, 0], workspace[1, 0]):
            return


@helper
def _update_checks(to_checks: np.ndarray, from_checks: np.ndarray, partial: np.ndarray) -> None:
    """Each bit is told the parity of all the others: of those before it, and of those after it."""
    last = len(to_checks) - 1
    _rotate(to_checks[0], 0, partial[1])
    for index in range(1, last):
        _parity(partial[index], to_checks[index], partial[index + 1])
    _rotate(partial[last], 0, from_checks[last])
    after = to_checks[last]
    for index in range(last - 1, 0, -1):
        _parity(partial[index], after, from_checks[index])
        _parity(after, to_checks[index], partial[index])
        after = partial[index]
    _rotate(after, 0, from_checks[0])


@helper
def _parity(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """The belief in the sum of two bits: ln cosh((a + b) / 2) - ln cosh((a - b) / 2)."""
    for z in range(len(out)):
        out[z] = _log_cosh(a[z] + b[z]) - _log_cosh(a[z] - b[z])


@small
def _log_cosh(x: np.float32) -> np.floating:
    """ln 2 cosh(x / 2) = |x| / 2 + ln(1 + exp(-|x|)), to within 0.01.

    The logarithm is ln 2 (1 - |x| / (12 ln 2))^6, which has the same value and slope at 0.
    """
    rest = np.float32(1) - abs(x) * np.float32(1 / (12 * LN_2))
    cube = rest * rest * rest if rest > 0 else np.float32(0)
    return HALF * abs(x) + LN_2 * cube * cube


@helper
def _checks_hold(graph: Graph, beliefs: np.ndarray, rotated: np.ndarray, product: np.ndarray) -> bool:
    """A bit with a belief of 0 is undecided, and satisfies no check."""
    for row in range(len(graph.row_starts) - 1):
        for z in range(len(product)):
            product[z] = 1
        for entry in range(graph.row_starts[row], graph.row_starts[row + 1]):
            _rotate(beliefs[graph.columns[entry]], graph.shifts[entry], rotated)
            for z in range(len(product)):
                product[z] *= np.float32(rotated[z] > 0) - np.float32(rotated[z] < 0)
        failures = 0
        for z in range(len(product)):
            failures += product[z] < 1
        if failures:
            return False
    return True


@helper
def _rotate(values: np.ndarray, shift: int, out: np.ndarray) -> None:
    """out[z] = values[(z + shift) mod Z]."""
    head = values[shift:]
    for z in range(len(head)):
        out[z] = head[z]
    tail = out[len(head) :]
    for z in range(len(tail)):
        tail[z] = values[z]


@small
def _add(total: np.ndarray, values: np.ndarray, sign: int) -> None:
    for z in range(len(total)):
        total[z] += np.float32(sign) * values[z]
