"""A calibrated cell's response to the steps that it was fitted to, worked out again without fitting."""

import numpy as np

from neurogui.analysis.calibration import Calibration, FittedSweep
from neurogui.analysis.cell import Cell
from neurogui.analysis.cell_fit import CellFit
from neurogui.analysis.jobs import finish, part
from neurogui.analysis.preparation import prepare
from neurogui.analysis.settings import Settings
from neurogui.analysis.stimuli import find_stretches
from neurogui.errors import InputError
from neurogui.models.catalogue import find_model
from neurogui.models.synapses import INPUT_SIZES
from neurogui.recordings.recording import Recording

_SILENT_SYNAPSES = dict.fromkeys(INPUT_SIZES, 0.0)


def redraw(cell: Cell, recording: Recording, settings: Settings) -> Calibration | InputError:
    model = find_model(cell.model)
    try:
        settings = settings.changed(junction_potential_mV=cell.junction_potential_mV)
        stretches = finish(part(find_stretches(recording, settings, cell.sweeps or None), 0, 1))
        pieces = [prepare(each.sweep, model, each.within(settings), cell.holding_pA) for each in stretches]
        fit, drawn = CellFit(model, {**model.defaults, **cell.values, **_SILENT_SYNAPSES}, {}, pieces), []
        for stretch, piece in zip(stretches, pieces, strict=True):
            response_mV = np.where(piece.spiking & (not model.fires), np.nan, fit.response_mV(piece))
            drawn.append(
                FittedSweep(stretch.sweep.index, piece.time_s, piece.voltage_mV, piece.current_pA, response_mV)
            )
        return Calibration(cell, tuple(drawn), {model.name: fit.error_pA})
    except InputError as error:
        return error
