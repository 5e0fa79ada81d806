"""Asking where a file is, or where it is to go."""

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from neurogui.gui.preferences import Preferences
from neurogui.recordings.opening import EXTENSIONS

RECORDINGS = f"Recordings ({' '.join(f'*{suffix} *{suffix.upper()}' for suffix in EXTENSIONS)});;All files (*)"


def ask(dialog: QFileDialog, remembered_as: str) -> list[Path]:
    preferences = Preferences()
    if folder := preferences.text(remembered_as) or preferences.text("open_folder"):
        dialog.setDirectory(folder)
    paths = [Path(name) for name in dialog.selectedFiles()] if dialog.exec() else []
    dialog.deleteLater()
    if paths:
        preferences.setValue(remembered_as, str(paths[0].parent))
    return paths


def to_open(parent: QWidget, title: str, kinds: str = RECORDINGS, several: bool = False) -> list[Path]:
    dialog = QFileDialog(parent, title, "", kinds)
    dialog.setOption(QFileDialog.Option.HideNameFilterDetails)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles if several else QFileDialog.FileMode.ExistingFile)
    return ask(dialog, "open_folder")


def folder_to_open(parent: QWidget, title: str = "Open every recording in a folder") -> list[Path]:
    dialog = QFileDialog(parent, title)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    return ask(dialog, "open_folder")


def to_save(parent: QWidget, title: str, stem: str, kinds: Mapping[str, str]) -> Path | None:
    """`kinds` maps each suffix to its description. The dialog adds the suffix, so it can ask before replacing."""
    suffixes = {f"{description} (*{suffix})": suffix for suffix, description in kinds.items()}
    dialog = QFileDialog(parent, title, "", ";;".join(suffixes))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(suffixes[kind]))
    dialog.selectFile(stem + next(iter(kinds)))
    return next(iter(ask(dialog, "save_folder")), None)
