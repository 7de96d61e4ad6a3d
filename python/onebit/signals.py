"""The signals that ask a run to end."""

import signal


def ending_signals() -> list[signal.Signals]:
    """Ctrl-C, SIGTERM, and a closed terminal, unless `nohup` has said to ignore that. Windows has no such signal."""
    hangup = getattr(signal, "SIGHUP", None)
    is_heeded = hangup is not None and signal.getsignal(hangup) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([hangup] if hangup and is_heeded else [])]
