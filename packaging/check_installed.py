"""Use an installed neurogui as a newcomer would: estimate twice, run the demo in the window, and open the manual.

Run it with the Python of the installation, on a screen. It works in a folder of its own, with an empty cache.
"""

import os
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

import neurogui
from neurogui.cli.main import main
from neurogui.gui import theme
from neurogui.gui.dialogs.manual import Manual
from neurogui.gui.main_window import MainWindow

CHECKOUT = Path(__file__).resolve().parents[1]
PATIENCE_MS = 300_000


def require(condition: object, claim: str) -> None:
    print(f"{'ok' if condition else 'FAILED'}: {claim}", flush=True)
    if not condition:
        # Inside Qt's event loop, an exception would only open a dialog.
        os._exit(1)


def command(*words: str) -> str:
    ended = subprocess.run(
        [Path(sysconfig.get_path("scripts")) / "neurogui", *words], stderr=subprocess.PIPE, text=True
    )
    print(ended.stderr, end="")
    require(ended.returncode == 0, f"neurogui {' '.join(words)}")
    return ended.stderr


def check_commands() -> None:
    command("simulate", "--model", "passive", "--duration", "1", "-o", "cell.nwb")
    require("Compiling" in command("estimate", "cell.nwb", "-o", "first.csv"), "the first run says why it waits")
    require("Compiling" not in command("estimate", "cell.nwb", "-o", "second.csv"), "the second does not compile")
    require(Path("first.csv").read_bytes() == Path("second.csv").read_bytes(), "both give the same table")


def check_window() -> None:
    def look() -> None:
        for window in application.topLevelWidgets():
            if isinstance(window, MainWindow) and window.workspace and window.workspace.controller.session.run:
                timer.stop()
                require(not theme.icon().pixmap(32).isNull(), "the icon is installed")
                pages = len(list((CHECKOUT / "docs").glob("*.md")))
                require(Manual(window).contents.count() == pages > 0, "Help has every page of the manual")
                finished.append(True)
                window.leave()

    application, timer, finished = QApplication(["neurogui"]), QTimer(interval=100), []
    timer.timeout.connect(look)
    timer.start()
    QTimer.singleShot(PATIENCE_MS, lambda: require(False, "the demo ends in time"))
    require(main(["--demo"]) == 0 and finished, "the window runs the demo and closes")


if __name__ == "__main__":
    require(Path(neurogui.__file__).resolve().parent != CHECKOUT / "neurogui", "it is installed outside the checkout")
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(NEUROGUI_HOME=folder, NEUROGUI_CACHE=folder)
        os.chdir(folder)
        check_commands()
        check_window()
        os.chdir(CHECKOUT)
