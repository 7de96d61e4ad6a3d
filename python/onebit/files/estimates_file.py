"""Files of channel estimates or soft symbols, with the slot number of each row."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ..logs import log
from ..scenario import Scenario
from .array_writer import array_writer
from .arrays import SLOT_NUMBERS
from .output import whole_file
from .recordings.notes import notes_path

Write = Callable[[int, np.ndarray], None]


def numbers_path(estimates: Path) -> Path:
    """Where the slot numbers of a .npy file go."""
    return estimates.with_suffix(".slots.npy")


def estimates_writer(path: Path, scenario: Scenario) -> AbstractContextManager[Write]:
    return numbered_writer(path, scenario.channel_shape, "estimates")


@contextmanager
def numbered_writer(path: Path, row_shape: tuple[int, ...], name: str, is_live: bool = False) -> Iterator[Write]:
    """Yields a function that takes a slot number and the rows from there on. `array_writer` explains `is_live`."""
    if notes_path(path).exists():
        raise ValueError(f"{path} is a recording, which {name} must not replace")
    spans: list[range] = []

    def write(slot: int, rows: np.ndarray) -> None:
        append(rows)
        start = spans.pop().start if spans and spans[-1].stop == slot else slot
        spans.append(range(start, slot + len(rows)))

    def numbers() -> dict[str, np.ndarray]:
        return {SLOT_NUMBERS: np.concatenate([np.arange(span.start, span.stop) for span in spans])}

    with ExitStack() as later, array_writer(path, row_shape, name, numbers, is_live) as append:
        yield write
        has_gaps = len(spans) > 1 or spans[0].start > 0
        if path.suffix.lower() == ".npy" and (has_gaps or numbers_path(path).exists()):
            np.save(later.enter_context(whole_file(numbers_path(path))), numbers()[SLOT_NUMBERS])
            log.info("%s holds the slot number of each row", numbers_path(path))
