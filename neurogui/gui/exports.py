"""Writing what is in view. Each export asks where, refuses an open recording, and writes in a worker."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QWidget

from neurogui.analysis.export import check_table_destination, companion
from neurogui.analysis.settings import Settings
from neurogui.errors import InputError
from neurogui.files import check_destination, write_columns
from neurogui.gui.controller import Controller
from neurogui.gui.dialogs import paths
from neurogui.gui.plots.figure import FORMATS, Figure, write_figure
from neurogui.gui.tasks import Task

_CSV = {".csv": "Table"}


class Exports:
    def __init__(self, parent: QWidget, controller: Controller) -> None:
        self._parent, self._controller, self._session = parent, controller, controller.session

    def _write(self, title: str, ending: str, kinds: Mapping[str, str], write: Callable[[Path], object]) -> None:
        session, said = self._session, self._controller.said
        assert session.file
        stem = Path(session.file.recording.name).stem + ending.format(sweep=session.sweep)
        path, protected = paths.to_save(self._parent, title, stem, kinds), session.protected
        if not path:
            return

        def work() -> None:
            check_destination(path, protected)
            write(path)

        said.emit(f"Writing {path.name}…")
        failed = partial(self._controller.failed.emit, "Nothing was written")
        Task(work, lambda _: said.emit(f"Wrote {path}"), failed, must_finish=True)

    def _table(self, title: str, ending: str, columns: Callable[[], Mapping[str, np.ndarray]], of: Settings) -> None:
        def write(path: Path) -> None:
            check_table_destination(path, None, of)
            write_columns(path, columns())

        self._write(title, ending, _CSV, write)

    def result(self) -> None:
        run, protected = self._session.run, self._session.protected
        if not run or self._session.mean:
            return self.mean()

        def write(path: Path) -> None:
            check_destination(companion(path, ".chains.csv"), protected)
            run.result.export(path)

        title = "Export the result" + (" (made before the settings changed)" if self._session.is_stale else "")
        self._write(title, "_sweep{sweep}_estimate", _CSV, write)

    def mean(self) -> None:
        run = self._session.run
        if run and (mean := run.mean):
            self._table("Export the mean across sweeps", "_mean", lambda: mean.columns, run.result.settings)

    def chains(self) -> None:
        if sampled := self._session.sampled:
            self._table("Export the chains", "_sweep{sweep}_chains", sampled.chains.columns, sampled.settings)

    def figure(self, figure: Figure) -> None:
        self._write("Export the traces as a figure", "_sweep{sweep}", FORMATS, partial(write_figure, figure))

    def cell(self) -> None:
        if not (cell := self._session.cell):
            return

        def write(path: Path) -> None:
            if path.suffix.lower() != ".toml":
                raise InputError(f"Cannot write {path}: the name of a cell file ends in .toml.")
            cell.save(path)

        self._write("Save the cell", "_cell", {".toml": "Cell file"}, write)
