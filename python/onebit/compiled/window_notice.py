"""A notice across a flowgraph's Qt window, whose plots stay flat until the kernels are compiled."""

import sys
import time
from collections.abc import Callable
from typing import Any

NAME = "onebit compiling"
STYLE = "background: #ffe9a8; color: black; font-size: 15px; padding: 12px; border: 1px solid #b08900"
REFRESH_MILLISECONDS = 200


def application() -> Any:
    """The program's QApplication, or None. Qt is never imported for this."""
    widgets = sys.modules.get("PyQt5.QtWidgets")
    return widgets and widgets.QApplication.instance()


def show_while(is_compiling: Callable[[], bool]) -> None:
    """In every window, also one that opens later. Only the thread that owns the windows can show it."""
    core, program = sys.modules["PyQt5.QtCore"], application()
    if core.QThread.currentThread() is not program.thread() or program.findChild(core.QTimer, NAME):
        return
    timer = core.QTimer(program, objectName=NAME)
    start = time.monotonic()

    def refresh() -> None:
        text = (
            f"gr-onebit is compiling for this processor ({time.monotonic() - start:.0f} s so far). It takes about a "
            "minute, and is done once. The plots start by themselves."
        )
        is_over = not is_compiling()
        for window in program.topLevelWidgets():
            if window.isVisible():
                _set_notice(window, "" if is_over else text)
        if is_over:
            timer.stop()
            timer.setObjectName("")

    timer.timeout.connect(refresh)
    timer.start(REFRESH_MILLISECONDS)


def _set_notice(window: Any, text: str) -> None:
    widgets = sys.modules["PyQt5.QtWidgets"]
    label = window.findChild(widgets.QLabel, NAME)
    if label is None:
        label = widgets.QLabel(window, objectName=NAME, styleSheet=STYLE, wordWrap=True)
    label.setText(text)
    width = window.width() * 2 // 3
    label.setGeometry(window.width() // 6, window.height() // 3, width, label.heightForWidth(width))
    label.setVisible(bool(text))
    label.raise_()
