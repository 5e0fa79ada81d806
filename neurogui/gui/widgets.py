"""Small widgets that several panels share. None of them reads its text as markup."""

from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QLocale, Qt, Signal
from PySide6.QtGui import QPalette, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from neurogui.gui.theme import colour
from neurogui.gui.wording import tooltip


def label(text: str = "", wrap: bool = False, bold: bool = False, faint: bool = False) -> QLabel:
    made = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    made.setText(text)
    if bold:
        font = made.font()
        font.setBold(True)
        made.setFont(font)
    if faint:
        made.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    return made


def hint(text: str = "") -> QLabel:
    """What an empty view says."""
    made = label(text, wrap=True, faint=True)
    made.setAlignment(Qt.AlignmentFlag.AlignCenter)
    made.setMargin(40)
    font = made.font()
    font.setPointSizeF(font.pointSizeF() * 1.2)
    made.setFont(font)
    return made


def button(text: str, explanation: str, pressed: Callable[[], object] | None = None) -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.setToolTip(tooltip(explanation))
    if pressed:
        made.clicked.connect(lambda: pressed())
    return made


def row(*widgets: QWidget | None) -> QHBoxLayout:
    """None stands for a stretch."""
    made = QHBoxLayout()
    for widget in widgets:
        if widget is None:
            made.addStretch()
        else:
            made.addWidget(widget)
    return made


def parse_number(text: str) -> float | str | None:
    """None if empty. Text that is no number comes back as it is, for validation to refuse by name."""
    text = text.strip().replace("−", "-")
    try:
        return float(text.replace(QLocale().decimalPoint(), ".")) if text else None
    except ValueError:
        return text


class NumberField(QLineEdit):
    """A number that may be left empty."""

    entered = Signal(object)

    def __init__(self, when_empty: str = "") -> None:
        super().__init__(placeholderText=when_empty)
        self.setMinimumWidth(50)
        self.editingFinished.connect(self._commit)

    def _commit(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.entered.emit(self.value())

    def value(self) -> float | str | None:
        return parse_number(self.text())

    def show_value(self, value: Any) -> None:
        if not self.isModified():
            self.setText("" if value is None else value if isinstance(value, str) else f"{value:.12g}")


class Choice(QComboBox):
    """A list of values, each under a name."""

    entered = Signal(object)

    def __init__(self, options: Sequence[tuple[str, Any]] = ()) -> None:
        super().__init__()
        self._options: list[tuple[str, Any]] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.offer(options)
        self.activated.connect(lambda: self.entered.emit(self.value()))

    def offer(self, options: Sequence[tuple[str, Any]]) -> None:
        if list(options) != self._options:
            self._options = list(options)
            self.clear()
            self.addItems([name for name, _ in options])

    def value(self) -> Any:
        return self._options[self.currentIndex()][1] if self.currentIndex() >= 0 else None

    def show_value(self, value: Any) -> None:
        self.setCurrentIndex(next((k for k, option in enumerate(self._options) if option[1] == value), -1))

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 30)
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling past a setting must not change it."""
        event.ignore()


class Table(QTableWidget):
    """`headings` maps each column's name to its tooltip."""

    def __init__(self, headings: dict[str, str]) -> None:
        super().__init__()
        self.head(headings)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)

    def head(self, headings: dict[str, str]) -> None:
        self.setColumnCount(len(headings))
        for column, (name, explanation) in enumerate(headings.items()):
            heading = QTableWidgetItem(name)
            heading.setToolTip(explanation and tooltip(explanation))
            heading.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
            self.setHorizontalHeaderItem(column, heading)

    def fit_rows(self, rows: float) -> None:
        """Be as high as the heading and that many rows."""
        self.setFixedHeight(round(self.verticalHeader().defaultSectionSize() * (rows + 1)) + 6)

    def cell(self, line: int, column: int) -> QTableWidgetItem:
        item = self.item(line, column)
        if item is None:
            item = QTableWidgetItem()
            item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
            self.setItem(line, column, item)
        return item

    def fill(self, rows: Sequence[Sequence[str]], padding: int = 10) -> None:
        self.setRowCount(len(rows))
        for line, texts in enumerate(rows):
            for column, text in enumerate(texts):
                self.cell(line, column).setText(text)
        if self.horizontalHeader().sectionResizeMode(0) != QHeaderView.ResizeMode.Interactive:
            return
        # Once per fill: left to the header, widths would be measured again after every cell.
        for column in range(self.columnCount() - 1):
            widest = max(self.sizeHintForColumn(column), self.horizontalHeader().sectionSizeHint(column))
            self.setColumnWidth(column, widest + padding)


class Chip(QLabel):
    def __init__(self, wrap: bool = False) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
        self.role = ""

    def say(self, text: str, role: str = "", explanation: str = "") -> None:
        """With no text it hides."""
        self.role = role
        self.setText(text)
        self.setVisible(bool(text))
        self.setToolTip(explanation and tooltip(explanation))
        ink = "color: white; font-weight: bold" if role == "danger" else f"color: {colour('ink').name()}"
        style = f"Chip {{ background: {colour(role or 'paper').name()}; {ink}; border-radius: 4px; padding: 4px 7px }}"
        if style != self.styleSheet():
            self.setStyleSheet(style)
