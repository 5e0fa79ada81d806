"""No dead ends: a fault in the input is explained; any other is logged and shown with its details."""

import platform
import sys
import traceback
from datetime import datetime

from PySide6.QtCore import QObject, Qt, Signal, qVersion
from PySide6.QtWidgets import QWidget

from neurogui import __version__
from neurogui.errors import InputError
from neurogui.gui.dialogs.message import Message
from neurogui.gui.preferences import log_path
from neurogui.gui.wording import for_window

_LONGEST_LOG_BYTES = 2**20
_UNEXPECTED = "Something went wrong inside neurogui"


def _log(details: str) -> str:
    """Says where the details went."""
    path = log_path()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _LONGEST_LOG_BYTES:
            path.replace(path.with_suffix(".old.log"))
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S %z} {details}\n")
    except OSError as error:
        return f"The log could not be written ({error.strerror})."
    return f"They are also in {path}."


def report(window: QWidget, title: str, error: BaseException) -> None:
    if isinstance(error, InputError):
        Message(window, title, for_window(str(error))).open()
        return
    versions = f"neurogui {__version__}, Python {platform.python_version()}, Qt {qVersion()}, {platform.platform()}"
    details = f"{versions}\n{''.join(traceback.format_exception(error))}"
    where = _log(details)
    # A fault in a repaint comes again with every frame.
    if not any(message.isVisible() and message.details for message in window.findChildren(Message)):
        text = f"Your recordings and results are still open. Please send the details with a bug report. {where}"
        Message(window, _UNEXPECTED, text, details).open()


class _Catcher(QObject):
    caught = Signal(object)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        # Queued, since the error may come from another thread or from the middle of a repaint.
        self.caught.connect(self._show, Qt.ConnectionType.QueuedConnection)
        self.destroyed.connect(lambda: setattr(sys, "excepthook", sys.__excepthook__))

    def _show(self, error: BaseException) -> None:
        report(self._window, "That cannot be done", error)


def catch_unexpected(window: QWidget) -> None:
    catcher = _Catcher(window)
    sys.excepthook = lambda _kind, error, _trace: catcher.caught.emit(error)
