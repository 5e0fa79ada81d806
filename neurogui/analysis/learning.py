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
from neurogui.models.synapses import INPUT_SIZES, INPUT_STATISTICS

_STAGE = "Learning the statistics of the input"
# The statistics are known well enough after this many rows, taken in pieces spread over the data.
_MOST_ROWS, _PIECE_ROWS = 40_000, 5000
_MEMBRANE, _REVERSALS = ("C_m", "g_L", "E_L"), ("E_E", "E_I")
# Model error where calibration did not measure it. It is not learned: the trace would rather explain it as input.
_SPIKE_MISFIT_PA_PER_PF = {"misfit_spike": 0.4, "misfit_train": 0.2}
_DRIVE_MISFIT_ASSUMED, _DRIVE_MISFIT_TYPED = 0.3, 0.1
_SMALLEST_DRIVING_FORCE_MV, _SAME_CURRENT_PA = 3, 5
_RECOVERY_MS = 300
# Input mostly depolarises, so an uncalibrated cell is taken to rest where its trace starts, or lower.
_REST_PERCENTILE, _REST_DOUBT_MV = 5, 4
# Real input is not the Gaussian process of the model, so the likelihood overstates what a trace can settle.
_DATA_WEIGHT = 0.1
_MOST_LEAK_GAIN = 2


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
    # Statistics learned without the largest event would not let the estimate reach it.
    eventful = max(pieces, key=_steepest_mV)
    return list(dict.fromkeys([*(pieces[int((k + 0.5) * len(pieces) / count)] for k in range(count)), eventful]))


def _steepest_mV(trace: Trace) -> float:
    voltage, lag = np.where(trace.informative, trace.voltage_mV, np.nan), marks.samples_in(2, 1000 / trace.dt_ms)
    return float(np.nan_to_num(np.abs(voltage[lag:] - voltage[:-lag])).max(initial=0))


def _highest_reversal_mV(prepared: Sequence[Prepared]) -> float:
    """Inhibition can only have pulled the voltage down to a level above its own reversal potential.

    Rows that the injected current or a spike has pushed down say nothing about that.
    """
    unpushed_pA = min(max(each.current_pA.max() for each in prepared), 0) - _SAME_CURRENT_PA
    rows = []
    for each in prepared:
        pushed = marks.widened(each.current_pA < unpushed_pA, 0, marks.samples_in(_RECOVERY_MS, each.rate_hz))
        rows.append(each.voltage_mV[each.reliable & ~each.spiking & ~pushed])
    voltage = np.concatenate(rows)
    return float(np.percentile(voltage, 0.05)) - _SMALLEST_DRIVING_FORCE_MV if len(voltage) else 0.0


def first_guesses(model: Model, parameters: Parameters, prepared: Sequence[Prepared]) -> Parameters:
    """Put the defaults of a real cell at the scale of its trace. They centre the wide priors of what is learned."""
    values, guesses = values_of(parameters), {}
    quiet = [np.where(each.reliable & ~each.spiking, each.trace.voltage_mV, np.nan) for each in prepared]
    voltage, current = np.concatenate(quiet), np.concatenate([each.current_pA for each in prepared])
    at_rest = voltage - current / values["g_L"]
    if np.isfinite(at_rest).any():
        near_holding = np.abs(current - current[np.isfinite(at_rest)][0]) < _SAME_CURRENT_PA
        held = at_rest[near_holding & np.isfinite(at_rest)]
        baseline = np.median(held[: marks.samples_in(10, prepared[0].rate_hz)])
        guesses["E_L"] = float(min(baseline, np.percentile(held, _REST_PERCENTILE)))
        swing_mV = max(float(held.std()), 0.02)
        level = values["g_L"] * swing_mV / 20
        guesses |= {name: model.defaults[name] * level / model.defaults["g_E0"] for name in INPUT_SIZES}
        guesses["sigma_y"] = marks.noise_mV(quiet)
    if any(each.spiking.any() for each in prepared):
        guesses |= {name: size * values["C_m"] for name, size in _SPIKE_MISFIT_PA_PER_PF.items() if name in values}
    if parameters["g_L"].origin == ASSUMED:
        guesses["misfit_drive"] = _DRIVE_MISFIT_ASSUMED
    elif parameters["g_L"].lo is not None:
        guesses["misfit_drive"] = _DRIVE_MISFIT_TYPED
    guesses["E_I"] = min(values["E_I"], round(_highest_reversal_mV(prepared)))
    open_to_guess = {name for name, entry in parameters.items() if entry.origin in (DEFAULT, ASSUMED)}
    guessed = {name: replace(parameters[name], value=guesses[name]) for name in guesses.keys() & open_to_guess}
    if rest := guessed.get("E_L"):
        guessed["E_L"] = replace(rest, lo=rest.value - _REST_DOUBT_MV, hi=rest.value + _REST_DOUBT_MV)
    return {**parameters, **guessed}


def _names_to_learn(parameters: Parameters) -> list[str]:
    """An assumed capacitance stays assumed: without a known current, the trace cannot set the scale."""
    wanted = [*INPUT_STATISTICS, "sigma_y", "sigma_v"]
    names = [name for name in wanted if parameters[name].origin != TYPED]
    names = [name for name in names if parameters[name].value > 0]
    names += [name for name in ("g_L", "E_L") if parameters[name].origin == ASSUMED]
    return names if parameters["rest_shift"].lo is None else [*names, "rest_shift"]


def learn(
    model: Model, parameters: Parameters, prepared: Sequence[Prepared], settings: Settings, hold_leak: bool = False
) -> Job[Learned]:
    values, traces = values_of(parameters), _pieces(prepared)
    names = [name for name in _names_to_learn(parameters) if not (hold_leak and name == "g_L")]
    if not names:
        return Learned(parameters, [values])
    doubtful = [
        name
        for name in _MEMBRANE
        if name not in names and (parameters[name].lo is not None or parameters[name].origin == ASSUMED)
    ]
    doubtful = [name for name in doubtful if not (name == "E_L" and "rest_shift" in names)]
    doubtful += [name for name in _REVERSALS if parameters[name].origin == DEFAULT]
    intervals = {name: prior_interval(settings, model, name, parameters[name]) for name in names + doubtful}
    prior = Prior.build(model, {name: intervals[name] for name in names}, values)
    errors = kalman_errors(model, values, traces)
    fitting = optimise(errors, prior, prior.point(values), rounds=20, weight=_DATA_WEIGHT, tolerance=0.1)
    optimum = yield from part(fitting, 0, 0.85, _STAGE)
    best = {**values, **prior.values(optimum.point)}
    if "g_L" in names and best["g_L"] > _MOST_LEAK_GAIN * values["g_L"]:
        # A quiet trace is best explained by a huge leak, which would swell every event. Keep the typical one.
        return (yield from learn(model, parameters, prepared, settings, hold_leak=True))

    joint = Prior.build(model, intervals, best)
    ceilings = {"E_I": _highest_reversal_mV(prepared)}
    drawing = draw_about(errors, joint, joint.point(best), len(names), ceilings, settings.seed)
    scatter = yield from part(drawing, 0.85, 1, _STAGE)
    low, high = joint.values(scatter.low), joint.values(scatter.high)
    found = {name: replace(parameters[name], value=best[name], lo=low[name], hi=high[name]) for name in joint.names}
    found |= {name: replace(found[name], origin=LEARNED) for name in names}
    return Learned({**parameters, **found}, [best, *({**best, **joint.values(point)} for point in scatter.points)])
