"""Large matrices, whose rows are lanes. Every size is a multiple of WIDTH."""

import numpy as np

from .compiling import helper, small
from .lanes import WIDTH, Lanes, interleave_high, interleave_low, row_lanes, splat

PANEL = 16  # the pivots that are eliminated together
LOADING = 1e-6  # added to a diagonal, as a share of it, so that rounding cannot make a matrix indefinite


@helper
def add_narrow_product(left: np.ndarray, right: Lanes, out: Lanes) -> None:
    """out += left @ right, where those two are one or two lanes wide. Eight sums at once keep the multipliers busy."""
    last = out.shape[1] - 1
    for quarter in range(len(out) // 4):
        row = 4 * quarter
        a0, a1 = out[row, 0], out[row, last]
        b0, b1 = out[row + 1, 0], out[row + 1, last]
        c0, c1 = out[row + 2, 0], out[row + 2, last]
        d0, d1 = out[row + 3, 0], out[row + 3, last]
        for index in range(len(right)):
            x0, x1 = right[index, 0], right[index, last]
            a0, a1 = a0 + left[row, index] * x0, a1 + left[row, index] * x1
            b0, b1 = b0 + left[row + 1, index] * x0, b1 + left[row + 1, index] * x1
            c0, c1 = c0 + left[row + 2, index] * x0, c1 + left[row + 2, index] * x1
            d0, d1 = d0 + left[row + 3, index] * x0, d1 + left[row + 3, index] * x1
        out[row, 0], out[row, last] = a0, a1
        out[row + 1, 0], out[row + 1, last] = b0, b1
        out[row + 2, 0], out[row + 2, last] = c0, c1
        out[row + 3, 0], out[row + 3, last] = d0, d1


@helper
def add_lower_product(left: np.ndarray, right: Lanes, out: Lanes, first: int) -> None:
    """The rows of `out` from `first` on += left @ right, up to the diagonal and a little beyond."""
    end = first + len(left)
    for lane in range(0, end // WIDTH, 2):
        top = max(first, lane * WIDTH)
        stop = min(lane + 2, end // WIDTH)
        add_narrow_product(left[top - first :, :], right[:, lane:stop], out[top:end, lane:stop])


@helper
def add_rows(factors: np.ndarray, rows: Lanes, out: Lanes) -> None:
    """out += factors @ rows."""
    for lane in range(len(out)):
        even = out[lane]
        odd = splat(0)
        for pair in range(len(factors) // 2):
            even += factors[2 * pair] * rows[2 * pair, lane]
            odd += factors[2 * pair + 1] * rows[2 * pair + 1, lane]
        out[lane] = even + odd


@helper
def partial_inverse(matrix: np.ndarray, count: int, workspace: np.ndarray) -> None:
    """[[A, B'], [B, C]] -> [[A^-1, -G'], [-G, G B' - C]] in place, with G = B A^-1 and a positive definite A.

    A has `count` rows. This is minus the sweep operator (Goodnight, Am. Stat. 1979), and is its own inverse. It reads
    no block of WIDTH rows above the diagonal. `workspace` is (3 PANEL + 1, at least the matrix's size).
    """
    size = len(matrix)
    least_pivots = workspace[3 * PANEL]
    for i in range(count):
        least_pivots[i] = max(LOADING * matrix[i, i], 1e-20)
        matrix[i, i] += least_pivots[i]
    blocks = row_lanes(matrix)
    panels = row_lanes(workspace)
    for first in range(0, count, PANEL):
        rows = min(PANEL, count - first)
        _read_rows(blocks, first, rows, panels)
        _sweep_panel(workspace, first, rows, size)
        add_lower_product(workspace[PANEL : PANEL + rows, :size].T, panels[2 * PANEL : 2 * PANEL + rows, :], blocks, 0)
        _write_rows(blocks, first, rows, panels)
    _negate_and_mirror(blocks)


@helper
def _sweep_panel(workspace: np.ndarray, first: int, rows: int, size: int) -> None:
    """Sweep a panel's rows by its own pivots. Keep each pivot's row v and -v / pivot, for the rest of the matrix."""
    vectors = row_lanes(workspace)
    for row in range(rows):
        column = first + row
        inverse = np.float32(1) / max(workspace[row, column], workspace[3 * PANEL, column])
        for lane in range(size // WIDTH):
            vectors[PANEL + row, lane] = vectors[row, lane]
            vectors[2 * PANEL + row, lane] = vectors[row, lane] * -inverse
        for other in range(rows):
            factor = workspace[PANEL + row, first + other]
            for lane in range(size // WIDTH):
                vectors[other, lane] += factor * vectors[2 * PANEL + row, lane]
            workspace[other, column] = factor * inverse
        for lane in range(size // WIDTH):
            vectors[row, lane] = vectors[PANEL + row, lane] * inverse
        workspace[row, column] = -inverse


@helper
def transpose(matrix: np.ndarray) -> None:
    """In place."""
    blocks = row_lanes(matrix)
    for i in range(blocks.shape[1]):
        for j in range(i + 1):
            lower = _transposed(blocks[WIDTH * i :, j])
            _store(_transposed(blocks[WIDTH * j :, i]), blocks[WIDTH * i :, j])
            _store(lower, blocks[WIDTH * j :, i])


@helper
def _read_rows(matrix: Lanes, first: int, rows: int, panel: Lanes) -> None:
    """So many whole rows of a symmetric matrix, from its lower triangle."""
    for strip in range(rows // WIDTH):
        diagonal = first // WIDTH + strip
        for row in range(WIDTH * strip, WIDTH * (strip + 1)):
            for lane in range(diagonal + 1):
                panel[row, lane] = matrix[first + row, lane]
        for lane in range(diagonal + 1, matrix.shape[1]):
            _store(_transposed(matrix[WIDTH * lane :, diagonal]), panel[WIDTH * strip :, lane])


@helper
def _write_rows(matrix: Lanes, first: int, rows: int, panel: Lanes) -> None:
    for strip in range(rows // WIDTH):
        diagonal = first // WIDTH + strip
        for row in range(WIDTH * strip, WIDTH * (strip + 1)):
            for lane in range(diagonal + 1):
                matrix[first + row, lane] = panel[row, lane]
        for lane in range(diagonal + 1, matrix.shape[1]):
            _store(_transposed(panel[WIDTH * strip :, lane]), matrix[WIDTH * lane :, diagonal])


@helper
def _negate_and_mirror(matrix: Lanes) -> None:
    """Fill in the upper triangle from the lower. The blocks on the diagonal are whole, but only nearly symmetric."""
    for i in range(matrix.shape[1]):
        for j in range(i + 1):
            block = matrix[WIDTH * i :, j]
            mirrored = _transposed(block)
            for row in range(WIDTH):
                if i == j:
                    block[row] = -0.5 * (block[row] + mirrored[row])
                else:
                    block[row] = 0 - block[row]
                    matrix[WIDTH * j + row, i] = 0 - mirrored[row]


@small
def _transposed(block: Lanes) -> Lanes:
    """The first WIDTH rows. Three perfect shuffles exchange the three bits of a row's index with a lane's."""
    rows = block[0], block[1], block[2], block[3], block[4], block[5], block[6], block[7]
    for _ in range(3):
        rows = (
            interleave_low(rows[0], rows[4]),
            interleave_high(rows[0], rows[4]),
            interleave_low(rows[1], rows[5]),
            interleave_high(rows[1], rows[5]),
            interleave_low(rows[2], rows[6]),
            interleave_high(rows[2], rows[6]),
            interleave_low(rows[3], rows[7]),
            interleave_high(rows[3], rows[7]),
        )
    return rows


@small
def _store(rows: Lanes, block: Lanes) -> None:
    for index, row in enumerate(rows):
        block[index] = row
