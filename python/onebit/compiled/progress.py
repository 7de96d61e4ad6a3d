"""Saying that kernels are being compiled, and how long that should take."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..logs import log

# On one core of an AMD EPYC, by `gr-onebit compile` with an empty cache.
SECONDS = {"track_split": 42, "track_dense": 27, "detect_subcarriers": 9}
OTHER_SECONDS = 2


def expected_seconds(kernel: str) -> int:
    return SECONDS.get(kernel, OTHER_SECONDS)


@contextmanager
def showing_progress(kernels: list[str], processes: int) -> Iterator[None]:
    """The compiler tells nothing until it is done, so the bar goes by the clock. It shows only on a terminal."""
    each = [expected_seconds(kernel) for kernel in kernels]
    seconds = max(*each, sum(each) // max(processes, 1))
    what = f"the kernel `{kernels[0]}`" if len(kernels) == 1 else f"{len(kernels)} kernels"
    log.warning("compiling %s for this processor, in about %d s; this is done once", what, seconds)
    is_over = threading.Event()
    start = time.monotonic()

    def draw() -> None:
        layout = "compiling |{bar}| {elapsed} of about " + tqdm.format_interval(seconds)
        with tqdm(total=seconds, bar_format=layout, disable=None, leave=False, miniters=0) as bar:
            while not is_over.wait(0.5):
                bar.update(min(time.monotonic() - start, 0.97 * seconds) - bar.n)

    thread = threading.Thread(target=draw, daemon=True)
    try:
        thread.start()
        yield
    finally:
        is_over.set()
        thread.join()
