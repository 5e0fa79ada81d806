"""What is remembered between launches, and where the program keeps its own files."""

import os
from pathlib import Path

import platformdirs
from PySide6.QtCore import QByteArray, QSettings

HOME_VARIABLE = "NEUROGUI_HOME"
_MOST_RECENT = 10


def _folder(usual: Path) -> Path:
    return Path(os.environ.get(HOME_VARIABLE) or usual)


def log_path() -> Path:
    return _folder(platformdirs.user_log_path("neurogui", appauthor=False)) / "neurogui.log"


def checkpoint_folder() -> Path:
    return _folder(platformdirs.user_state_path("neurogui", appauthor=False)) / "checkpoints"


def shipped(in_resources: str, in_checkout: str) -> Path:
    """The wheel carries its data inside the package; a checkout has them alongside."""
    package = Path(__file__).parents[1]
    installed = package / "resources" / in_resources
    return installed if installed.exists() else package.parent / in_checkout


class Preferences(QSettings):
    def __init__(self) -> None:
        folder = _folder(platformdirs.user_config_path("neurogui", appauthor=False))
        super().__init__(str(folder / "window.ini"), QSettings.Format.IniFormat)

    def text(self, key: str, default: str = "") -> str:
        stored = self.value(key)
        return stored if isinstance(stored, str) else default

    def layout(self, key: str) -> QByteArray:
        stored = self.value(key)
        return stored if isinstance(stored, QByteArray) else QByteArray()

    @property
    def recent(self) -> list[Path]:
        return [Path(line) for line in self.text("recent").splitlines()]

    def remember(self, path: Path) -> None:
        paths = list(dict.fromkeys([path.absolute(), *self.recent]))
        self.setValue("recent", "\n".join(map(str, paths[:_MOST_RECENT])))
