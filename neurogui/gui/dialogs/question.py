"""Asking the user to choose."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QPushButton, QVBoxLayout, QWidget

from neurogui.gui.widgets import label

_WIDTH = 520


class Question(QDialog):
    """The first of `answers` is the default. Declining does nothing."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        text: str,
        answers: Mapping[str, Callable[[], object]],
        decline: str = "Cancel",
    ) -> None:
        super().__init__(parent)
        self.text, self.buttons = text, dict[str, QPushButton]()
        self.setWindowTitle("neurogui")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box, roles = QDialogButtonBox(), QDialogButtonBox.ButtonRole
        for name, act in answers.items():
            self.buttons[name] = box.addButton(name, roles.DestructiveRole if self.buttons else roles.AcceptRole)
            self.buttons[name].clicked.connect(partial(self._answer, act))
        self.buttons[decline] = box.addButton(decline, roles.RejectRole)
        box.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(18, 16, 18, 14)
        layout.setSpacing(10)
        for widget in (label(title, wrap=True, bold=True), label(text, wrap=True), box):
            layout.addWidget(widget)
        first = next(iter(self.buttons.values()))
        first.setDefault(True)
        first.setFocus()
        self.resize(_WIDTH, layout.totalHeightForWidth(_WIDTH))

    def _answer(self, act: Callable[[], object], _checked: bool = False) -> None:
        self.accept()
        act()
