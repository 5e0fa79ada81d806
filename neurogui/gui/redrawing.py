"""Drawing a cell that came without its calibration."""

from neurogui.analysis.calibration import Calibration, calibration_of
from neurogui.analysis.cell import Cell
from neurogui.analysis.settings import Settings
from neurogui.errors import InputError
from neurogui.recordings.recording import Recording


def redraw(cell: Cell, recording: Recording, settings: Settings) -> Calibration | InputError:
    """A fault is shown in the tab; nobody asked for this work, so it deserves no dialog."""
    try:
        return calibration_of(cell, recording, settings)
    except InputError as error:
        return error
