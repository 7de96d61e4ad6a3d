"""Between a grid's soft symbols and its codewords' bits, in both directions."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ..detection.likelihood import decisions
from ..measures.sinr import sinr_from_decisions
from ..transmit.constellations import amplitude_table, bits_per_symbol, level_log_priors, modulate, soft_bits
from .records import Layout

KNOWN_BIT = 30.0  # the soft bit of a block whose CRC holds
# Below these, in dB, uncoded decisions are often wrong.
COMFORTABLE_SINR = {"qpsk": 6.5, "16qam": 12.5, "64qam": 18.0, "256qam": 24.0}
HOPELESS = 0.5  # of the SINR at Shannon's limit for the code: further below it, feedback rescues no block

Blocks = tuple[Any, ...]
Beliefs = Sequence[np.ndarray | None]


class Codewords:
    """Soft symbols and their variances are (S, T, K).

    Attributes:
        are_coded: whether any has a code.
        comfortable_sinr, hopeless_sinr: (K,), linear.
    """

    def __init__(self, layout: Layout) -> None:
        self._grid = grid = layout.grid
        self._words = layout.codewords
        layers = np.arange(grid.shape[2])
        if sorted(layer for word in self._words for layer in word.layers) != layers.tolist():
            raise ValueError("every layer must belong to exactly one codeword")
        if any(len({grid.modulations[layer] for layer in word.layers}) != 1 for word in self._words):
            raise ValueError("a codeword's layers must have one modulation")
        self._modulations = [grid.modulations[word.layers[0]] for word in self._words]
        self._places = [np.flatnonzero(grid.is_data & np.isin(layers, word.layers)) for word in self._words]
        self._layers_by_modulation = {
            name: [layer for layer, own in enumerate(grid.modulations) if own == name] for name in grid.modulations
        }
        self.are_coded = any(word.code for word in self._words)
        self.comfortable_sinr = np.array([10 ** (COMFORTABLE_SINR[name] / 10) for name in grid.modulations])
        self.hopeless_sinr = np.empty(len(layers))
        for word, modulation in zip(self._words, self._modulations, strict=True):
            self.hopeless_sinr[list(word.layers)] = HOPELESS * (2 ** (word.rate * bits_per_symbol(modulation)) - 1)

    def decode(self, soft: np.ndarray, variance: np.ndarray, present: np.ndarray, held: Blocks = ()) -> Blocks:
        """Those that `held` before are not decoded again."""
        blocks = list(held or [None] * len(self._words))
        for index, word in enumerate(self._words):
            if word.code and blocks[index] is None and present[word.layers[0]]:
                blocks[index] = word.code.decode(self._soft_bits(soft, variance, index))
        return tuple(blocks)

    def in_doubt(self, blocks: Blocks, sinr: np.ndarray) -> np.ndarray:
        """The layers whose CRC fails. Without a code, a low SINR must stand in for that."""
        doubt = sinr < self.comfortable_sinr
        for word, block in zip(self._words, blocks, strict=True):
            if word.code:
                for layer in word.layers:
                    doubt[layer] = block is None
        return doubt

    def beliefs(self, soft: np.ndarray, variance: np.ndarray, present: np.ndarray, blocks: Blocks) -> Beliefs:
        """What each codeword's code says of its bits, (elements, bits of one); None without a code."""
        beliefs: list[np.ndarray | None] = []
        for index, (word, block, modulation) in enumerate(zip(self._words, blocks, self._modulations, strict=True)):
            if not (word.code and present[word.layers[0]]):
                beliefs.append(None)
                continue
            if block is None:
                bits = word.code.extrinsic(self._soft_bits(soft, variance, index)).clip(-KNOWN_BIT, KNOWN_BIT)
            else:
                bits = KNOWN_BIT * (2 * word.code.sent_bits(block).astype(np.float32) - 1)
            beliefs.append(bits.reshape(-1, bits_per_symbol(modulation)))
        return beliefs

    def log_priors(self, beliefs: Beliefs) -> np.ndarray:
        """Of each amplitude of I and of Q, (S, T, K, 2, amplitudes)."""
        shape = self._grid.shape
        log_priors = np.zeros((np.prod(shape), 2, amplitude_table(self._grid.modulations).shape[1]), np.float32)
        for bits, places, modulation in zip(beliefs, self._places, self._modulations, strict=True):
            if bits is not None:
                own = level_log_priors(bits, modulation)
                log_priors[places, :, : own.shape[2]] = own
        return log_priors.reshape(*shape, 2, -1)

    def posterior(self, soft: np.ndarray, variance: np.ndarray, beliefs: Beliefs = ()) -> tuple[np.ndarray, np.ndarray]:
        """Each element's mean and variance."""
        mean = self._grid.known.copy()
        spread = np.zeros_like(variance)
        for bits, places, modulation in zip_longest(beliefs, self._places, self._modulations):
            if bits is not None and abs(bits).min() == KNOWN_BIT:
                mean.flat[places] = modulate((bits > 0).view(np.uint8), modulation)
            else:
                priors = None if bits is None else level_log_priors(bits, modulation)
                mean.flat[places], spread.flat[places] = decisions(
                    soft.take(places), variance.take(places), modulation, priors
                )
        return mean, spread

    def sinr(self, errors: np.ndarray) -> np.ndarray:
        """From each layer's mean squared distance from the nearest points."""
        if len(self._layers_by_modulation) == 1:
            return sinr_from_decisions(errors, self._modulations[0])
        sinr = np.empty(len(errors))
        for modulation, layers in self._layers_by_modulation.items():
            sinr[layers] = sinr_from_decisions(errors[layers], modulation)
        return sinr

    def _soft_bits(self, soft: np.ndarray, variance: np.ndarray, index: int) -> np.ndarray:
        places = self._places[index]
        return soft_bits(soft.take(places), variance.take(places), self._modulations[index]).ravel()
