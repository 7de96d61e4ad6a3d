"""The LDPC code of 3GPP TS 38.212, section 5.3.2. base_graphs.csv holds that section's tables 2 and 3."""

from functools import cache
from pathlib import Path

import numpy as np

LIFTING_BASES = (2, 3, 5, 7, 9, 11, 13, 15)  # a lifting size is one of these times a power of two, which gives its set
LIFTING_SIZES = sorted(size for base in LIFTING_BASES for power in range(8) if (size := base << power) <= 384)
SYSTEMATIC_COLUMNS = {1: 22, 2: 10}  # by base graph
COLUMNS = {1: 68, 2: 52}
PUNCTURED_COLUMNS = 2  # the first ones, which are never sent
CORE_ROWS = 4  # each later row has a parity column of its own
MOST_ITERATIONS = 30
CERTAIN = 1e4  # the soft bit of a known value


class LdpcCode:
    """A base graph, lifted by Z and cut to its first `columns`. A word is (columns, Z), the systematic columns first.

    It serves one thread at a time.
    """

    def __init__(self, base_graph: int, lifting_size: int, columns: int) -> None:
        self._systematic = SYSTEMATIC_COLUMNS[base_graph]
        rows = max(columns - self._systematic, CORE_ROWS)
        self.shape = self._systematic + rows, lifting_size
        entries = _base_graphs()
        entries = entries[(entries[:, 0] == base_graph) & (entries[:, 1] < rows)]
        lifting_set = max(index for index, base in enumerate(LIFTING_BASES) if _is_base_of(lifting_size, base))
        self._columns = entries[:, 2].copy()
        self._shifts = entries[:, 3 + lifting_set] % lifting_size
        self._row_starts = np.searchsorted(entries[:, 1], np.arange(rows + 1))
        # Check z of an entry's row sees bit z + shift of its column.
        self._seen = (
            self._columns[:, None] * lifting_size + (np.arange(lifting_size) + self._shifts[:, None]) % lifting_size
        )

    def encode(self, systematic: np.ndarray) -> np.ndarray:
        """The word that starts with these bits.

        The core's parity columns are a staircase, so the sum of its rows leaves only the first, under one shift
        (Richardson and Urbanke, IEEE Trans. IT 2001). Every other parity column then follows from one row.
        """
        word = np.zeros(self.shape, np.uint8)
        first = self._systematic
        word[:first] = systematic.reshape(first, -1)
        shifts = self._shifts[: self._row_starts[CORE_ROWS]][self._columns[: self._row_starts[CORE_ROWS]] == first]
        unpaired = np.bitwise_xor.reduce(shifts)
        word[first] = np.roll(np.bitwise_xor.reduce(self._syndrome(word)[:CORE_ROWS]), unpaired)
        word[first + 1 : first + CORE_ROWS] = np.bitwise_xor.accumulate(self._syndrome(word)[: CORE_ROWS - 1])
        word[first + CORE_ROWS :] = self._syndrome(word)[CORE_ROWS:]
        return word

    def decode(self, soft_bits: np.ndarray) -> np.ndarray:
        """A word's posterior soft bits, once every check holds or the iterations are spent."""
        from .ldpc_kernel import Graph, propagate_beliefs

        beliefs = np.negative(soft_bits, dtype=np.float32).reshape(self.shape)
        messages = np.zeros(self._seen.shape, np.float32)
        workspace = np.empty((2, np.diff(self._row_starts).max() + 1, self.shape[1]), np.float32)
        propagate_beliefs(
            Graph(self._row_starts, self._columns, self._shifts), beliefs, messages, workspace, MOST_ITERATIONS
        )
        return -beliefs

    def _syndrome(self, word: np.ndarray) -> np.ndarray:
        return np.bitwise_xor.reduceat(word.take(self._seen), self._row_starts[:-1])


def _is_base_of(size: int, base: int) -> bool:
    return size % base == 0 and (size // base).bit_count() == 1


@cache
def _base_graphs() -> np.ndarray:
    """A row for each entry: its graph, its row, its column, and its shift in each of the eight sets."""
    return np.loadtxt(Path(__file__).with_name("base_graphs.csv"), np.int64, delimiter=",", skiprows=1)
