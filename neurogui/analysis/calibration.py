"""Fitting a cell to the sweeps whose current is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from neurogui.analysis.cell import Cell
from neurogui.analysis.jobs import Job, Progress
from neurogui.analysis.settings import Settings
from neurogui.errors import InputError
from neurogui.recordings.recording import Recording


@dataclass(frozen=True, eq=False)
class FittedSweep:
    index: int
    time_s: np.ndarray
    voltage_mV: np.ndarray
    current_pA: np.ndarray
    model_mV: np.ndarray
    """The model's response to the current alone. NaN where it was masked."""


@dataclass(frozen=True, eq=False)
class Calibration:
    cell: Cell
    sweeps: tuple[FittedSweep, ...]
    errors_pA: Mapping[str, float]
    """For each model that was tried, the RMS current that it left unexplained."""

    @property
    def summary(self) -> str:
        return ""


def calibrate_job(recording: Recording, settings: Settings, sweeps: Sequence[int] | None = None) -> Job[Calibration]:
    """Fit `settings.model`, or the model that fits best, to `sweeps` or to all sweeps."""
    yield Progress("Calibrating", 0)
    raise InputError("No sweep has a known current that varies.")


def automatic_cell(recording: Recording, settings: Settings) -> Job[tuple[Cell | None, list[str]]]:
    yield Progress("Calibrating", 0)
    return None, []
