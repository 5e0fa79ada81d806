"""Telling the user what went wrong."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QApplication, QDialog, QDialogButtonBox, QPlainTextEdit, QVBoxLayout, QWidget

from neurogui.gui.widgets import button, label

_LONGEST_LABEL = 700


class Message(QDialog):
    def __init__(self, parent: QWidget, title: str, text: str, details: str = "") -> None:
        super().__init__(parent)
        self.text, self.details = text, details
        self.setWindowTitle("neurogui")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(18, 16, 18, 14)
        layout.setSpacing(10)
        layout.addWidget(label(title, wrap=True, bold=True))
        if len(text) > _LONGEST_LABEL:
            layout.addWidget(QPlainTextEdit(text, readOnly=True))
        else:
            body = label(text, wrap=True)
            body.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            layout.addWidget(body)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok)
        buttons.accepted.connect(self.accept)
        if details:
            view = QPlainTextEdit(details, readOnly=True)
            view.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
            layout.addWidget(view, 1)
            self.copy = button("Copy details", "Put them on the clipboard.", self._copy)
            buttons.addButton(self.copy, QDialogButtonBox.ButtonRole.ActionRole)
        layout.addWidget(buttons)
        long = details or len(text) > _LONGEST_LABEL
        self.resize(720 if long else 520, 420 if long else layout.totalHeightForWidth(520))

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.details)
