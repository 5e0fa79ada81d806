"""Saying what current was injected, without having to know the syntax of `--current`."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from neurogui.errors import InputError
from neurogui.gui.dialogs import paths
from neurogui.gui.widgets import Choice, NumberField, button, row
from neurogui.recordings.current_spec import split_spec
from neurogui.recordings.source import Channel

_FORMS = (
    ("As the file says", None),
    ("A constant", "constant"),
    ("A step", "step"),
    ("A channel of this file", "channel"),
    ("The file's protocol", "protocol"),
    ("Another file", "file"),
    ("Unknown", "none"),
)


class CurrentEditor(QWidget):
    entered = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.form, self.channel, self.path = Choice(_FORMS), Choice(), QLineEdit()
        self.amplitude, self.start, self.stop = NumberField(), NumberField(), NumberField()
        self.holding, self.output = NumberField("0"), NumberField("the one in use")
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addRow(self.form)
        self._file = QWidget()
        self._file.setLayout(row(self.path, button("Browse…", "Choose the file that holds the current.", self._browse)))
        self._rows: dict[QWidget, tuple[str, ...]] = {}
        for name, editor, forms in (
            ("Amplitude (pA)", self.amplitude, ("constant", "step")),
            ("From (s)", self.start, ("step",)),
            ("To (s)", self.stop, ("step",)),
            ("Holding (pA)", self.holding, ("step",)),
            ("Channel", self.channel, ("channel",)),
            ("Output number", self.output, ("protocol",)),
            ("", self._file, ("file",)),
        ):
            self._layout.addRow(name, editor)
            self._rows[editor] = forms
        for field in (self.amplitude, self.start, self.stop, self.holding, self.output, self.path):
            field.textEdited.connect(self._changed)
        for choice in (self.form, self.channel):
            choice.entered.connect(self._changed)

    def _browse(self) -> None:
        for path in paths.to_open(self, "The file that holds the injected current"):
            self.path.setText(str(path))
            self._changed()

    def _changed(self) -> None:
        for editor, forms in self._rows.items():
            self._layout.setRowVisible(editor, self.form.value() in forms)
        self.entered.emit()

    def offer(self, channels: Sequence[Channel]) -> None:
        self.channel.offer([(each.title, each.name) for each in channels])

    def value(self) -> str | None:
        form, output = self.form.value(), self.output.text().strip()
        if form in ("constant", "step"):
            fields = [self.amplitude]
            if form == "step":
                fields += [self.start, self.stop, *([] if self.holding.value() is None else [self.holding])]
            if not all(isinstance(field.value(), float) for field in fields):
                raise InputError("Give the current's amplitude, and a step's times, as numbers.")
            return "step:" * (form == "step") + ",".join(f"{field.value():.12g}" for field in fields)
        if form == "file" and not self.path.text().strip():
            raise InputError("Choose the file that holds the current.")
        details = {"channel": self.channel.value(), "protocol": output, "file": self.path.text().strip()}
        return f"{form}:{details[form]}" if details.get(form) else form

    def show_value(self, spec: str | None) -> None:
        form, rest = (None, "") if spec is None else split_spec(spec)
        self.form.show_value(form)
        if form in ("constant", "step"):
            for field, text in zip(
                (self.amplitude, self.start, self.stop, self.holding), rest.split(","), strict=False
            ):
                field.setText(text)
        elif form == "channel":
            self.channel.show_value(rest)
        elif form in ("protocol", "file"):
            (self.path if form == "file" else self.output).setText(rest)
        self._changed()
