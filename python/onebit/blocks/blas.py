"""One BLAS thread while any block runs. GNU Radio has a thread a block; more would only compete with them."""

import threading

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_holders = 0
_limit: threadpool_limits = None


def hold() -> None:
    global _holders, _limit
    with _lock:
        _holders += 1
        if _holders == 1:
            _limit = threadpool_limits(1, "blas")


def release() -> None:
    global _holders
    with _lock:
        _holders -= 1
        if _holders == 0:
            _limit.restore_original_limits()
