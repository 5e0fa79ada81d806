"""Learning the statistics of a real cell's input from the trace, and how uncertain they and the cell remain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from neurogui.analysis import marks
from neurogui.analysis.draws import draw_about
from neurogui.analysis.jobs import Job, part
from neurogui.analysis.parameters import ASSUMED, DEFAULT, LEARNED, TYPED, Parameters, prior_interval, values_of
from neurogui.analysis.preparation import Prepared
from neurogui.analysis.settings import Settings
from neurogui.inference.optimiser import kalman_errors, optimise
from neurogui.inference.prior import Prior
from neurogui.inference.system import Trace
from neurogui.models.interface import Model
from neurogui.models.membrane import MISFITS
from neurogui.models.synapses import INPUT_SIZES, INPUT_STATISTICS

_STAGE = "Learning the statistics of the input"
# The statistics are known well enough after this many rows, taken in pieces spread over the data.
_MOST_ROWS, _PIECE_ROWS = 40_000, 5000
_MEMBRANE, _REVERSALS = ("C_m", "g_L", "E_L"), ("E_E", "E_I")
_NEGLIGIBLE_PA = 2
_SMALLEST_DRIVING_FORCE_MV = 4
# Real input is not the Gaussian process of the model, so the likelihood overstates what a trace can settle.
_DATA_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Learned:
    parameters: Parameters
    draws: list[dict[str, float]]
    """Sets of values that the data and the calibration allow. The first is the most probable."""


def _pieces(prepared: Sequence[Prepared]) -> list[Trace]:
    traces = [each.trace for each in prepared]
    if sum(map(len, traces)) <= _MOST_ROWS:
        return traces
    pieces = []
    for each in prepared:
        # A filter cannot pick up the state of a cell in the middle of a spike.
        calm = np.flatnonzero(each.reliable & ~each.spiking)
        starts = calm[np.unique(calm // _PIECE_ROWS, return_index=True)[1]]
        pieces += [each.trace[first : first + _PIECE_ROWS - first % _PIECE_ROWS] for first in starts]
    if not pieces:
        return [trace[:_PIECE_ROWS] for trace in traces]
    count = min(len(pieces), round(_MOST_ROWS / np.mean([len(piece) for piece in pieces])))
    return [pieces[int((k + 0.5) * len(pieces) / count)] for k in range(count)]


def first_guesses(model: Model, parameters: Parameters, prepared: Sequence[Prepared]) -> Parameters:
    """Put the defaults of a real cell at the scale of its trace. They centre the wide priors of what is learned."""
    values, guesses = values_of(parameters), {}
    quiet = [np.where(each.reliable & ~each.spiking, each.trace.voltage_mV, np.nan) for each in prepared]
    voltage, current = np.concatenate(quiet), np.concatenate([each.current_pA for each in prepared])
    at_rest = voltage - current / values["g_L"]
    if np.isfinite(at_rest).any():
        near_holding = np.abs(current - current[np.isfinite(at_rest)][0]) < 5
        guesses["E_L"] = float(np.nanpercentile(at_rest[near_holding], 25))
        swing_mV = max(float(np.nanstd(at_rest[near_holding])), 0.02)
        level = values["g_L"] * swing_mV / 20
        guesses |= {name: model.defaults[name] * level / model.defaults["g_E0"] for name in INPUT_SIZES}
        guesses["sigma_y"] = marks.noise_mV(quiet)
    for name in MISFITS.keys() & values.keys():
        column = model.inputs.index(MISFITS[name].activity)
        if MISFITS[name].typical * max(each.trace.inputs[:, column].max() for each in prepared) > _NEGLIGIBLE_PA:
            guesses[name] = MISFITS[name].typical
    open_to_guess = {name for name, entry in parameters.items() if entry.origin in (DEFAULT, ASSUMED)}
    return {**parameters, **{k: replace(parameters[k], value=v) for k, v in guesses.items() if k in open_to_guess}}


def _names_to_learn(parameters: Parameters) -> list[str]:
    """An assumed capacitance stays assumed: without a known current, the trace cannot set the scale."""
    wanted = [*INPUT_STATISTICS, "sigma_y", "sigma_v"]
    names = [name for name in wanted if parameters[name].origin != TYPED]
    names += [name for name in ("g_L", "E_L") if parameters[name].origin == ASSUMED]
    names += [name for name in MISFITS if name in parameters and parameters[name].origin == DEFAULT]
    return [name for name in names if parameters[name].value > 0 or name == "E_L"]


def learn(model: Model, parameters: Parameters, prepared: Sequence[Prepared], settings: Settings) -> Job[Learned]:
    values, traces = values_of(parameters), _pieces(prepared)
    names = _names_to_learn(parameters)
    if not names:
        return Learned(parameters, [values])
    doubtful = [
        name
        for name in _MEMBRANE
        if name not in names and (parameters[name].lo is not None or parameters[name].origin == ASSUMED)
    ]
    doubtful += [name for name in _REVERSALS if parameters[name].origin == DEFAULT]
    intervals = {name: prior_interval(settings, model, name, parameters[name]) for name in names + doubtful}
    prior = Prior.build(model, {name: intervals[name] for name in names}, values)
    errors = kalman_errors(model, values, traces)
    fitting = optimise(errors, prior, prior.point(values), rounds=20, weight=_DATA_WEIGHT, tolerance=0.1)
    optimum = yield from part(fitting, 0, 0.85, _STAGE)
    best = {**values, **prior.values(optimum.point)}

    joint = Prior.build(model, intervals, best)
    # Inhibition can only have pulled the voltage down to a level above its own reversal potential.
    lowest_mV = np.percentile(np.concatenate([each.voltage_mV[each.reliable] for each in prepared]), 1)
    ceilings = {"E_I": float(lowest_mV) - _SMALLEST_DRIVING_FORCE_MV}
    drawing = draw_about(errors, joint, joint.point(best), len(names), ceilings, settings.seed)
    scatter = yield from part(drawing, 0.85, 1, _STAGE)
    low, high = joint.values(scatter.low), joint.values(scatter.high)
    found = {name: replace(parameters[name], value=best[name], lo=low[name], hi=high[name]) for name in joint.names}
    found |= {name: replace(found[name], origin=LEARNED) for name in names}
    return Learned({**parameters, **found}, [best, *({**best, **joint.values(point)} for point in scatter.points)])
