"""Learning the statistics of a real cell's input from the trace, and how uncertain they and the cell remain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import norm, qmc

from neurogui.analysis import marks
from neurogui.analysis.jobs import Job, part
from neurogui.analysis.parameters import ASSUMED, DEFAULT, LEARNED, TYPED, Parameters, prior_interval, values_of
from neurogui.analysis.preparation import Prepared
from neurogui.analysis.settings import Settings
from neurogui.inference.optimiser import kalman_errors, optimise
from neurogui.inference.prior import Z95, Prior
from neurogui.inference.system import Trace
from neurogui.models.interface import DRIVE, Model
from neurogui.models.membrane import SPIKE_ACTIVITY
from neurogui.models.synapses import INPUT_STATISTICS

DRAWS = 12
# The statistics are known well enough after this many rows, taken in pieces spread over the data.
_MOST_ROWS, _PIECE_ROWS = 40_000, 5000
_SIZES = tuple(name for name in INPUT_STATISTICS if not name.startswith("tau"))
_MEMBRANE = ("C_m", "g_L", "E_L")
_UNCALIBRATED_MISFIT = {"misfit_drive": (DRIVE, 0.3), "misfit_spike": (SPIKE_ACTIVITY, 30.0)}
# Real input is not the Gaussian process of the model, so the likelihood overstates what a trace can settle.
_DATA_WEIGHT = 0.25


@dataclass(frozen=True, eq=False)
class Learned:
    parameters: Parameters
    draws: list[dict[str, float]]
    """Sets of values that the data and the calibration allow. The first is the most probable."""


def _pieces(prepared: Sequence[Prepared]) -> list[Trace]:
    traces = [each.trace for each in prepared]
    if sum(map(len, traces)) <= _MOST_ROWS:
        return traces
    pieces = [trace[first : first + _PIECE_ROWS] for trace in traces for first in range(0, len(trace), _PIECE_ROWS)]
    pieces = [piece for piece in pieces if piece.informative.any()]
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
        guesses |= {name: model.defaults[name] * level / model.defaults["g_E0"] for name in _SIZES}
        guesses["sigma_y"] = marks.noise_mV(quiet)
    for name, (symbol, typical) in _UNCALIBRATED_MISFIT.items():
        activity = max(each.trace.inputs[:, model.inputs.index(symbol)].max() for each in prepared)
        if activity > (5 if symbol == DRIVE else 0) and not (symbol == SPIKE_ACTIVITY and model.fires):
            guesses[name] = typical
    open_to_guess = {name for name, entry in parameters.items() if entry.origin in (DEFAULT, ASSUMED)}
    return {**parameters, **{k: replace(parameters[k], value=v) for k, v in guesses.items() if k in open_to_guess}}


def _names_to_learn(parameters: Parameters) -> list[str]:
    """An assumed capacitance stays assumed: without a known current, the trace cannot set the scale."""
    wanted = [*INPUT_STATISTICS, "sigma_y", "sigma_v", "sigma_active"]
    names = [name for name in wanted if name in parameters and parameters[name].origin != TYPED]
    names += [name for name in ("g_L", "E_L") if parameters[name].origin == ASSUMED]
    names += [name for name in _UNCALIBRATED_MISFIT if parameters[name].origin == DEFAULT]
    return [name for name in names if parameters[name].value > 0 or name == "E_L"]


def learn(model: Model, parameters: Parameters, prepared: Sequence[Prepared], settings: Settings) -> Job[Learned]:
    values, traces = values_of(parameters), _pieces(prepared)
    names = _names_to_learn(parameters)
    doubtful = [n for n in _MEMBRANE if n not in names and (parameters[n].lo or parameters[n].origin == ASSUMED)]
    if not names:
        return Learned(parameters, [values])
    intervals = {name: prior_interval(settings, model, name, parameters[name]) for name in names + doubtful}
    prior = Prior.build(model, {name: intervals[name] for name in names}, values)
    errors = kalman_errors(model, values, traces)
    fitting = optimise(errors, prior, prior.point(values), rounds=25, weight=_DATA_WEIGHT)
    optimum = yield from part(fitting, 0, 0.9, "Learning the statistics of the input")
    best = {**values, **prior.values(optimum.point)}

    joint = Prior.build(model, intervals, best)
    measuring = optimise(kalman_errors(model, best, traces), joint, joint.point(best), rounds=1, weight=_DATA_WEIGHT)
    curvature = (yield from part(measuring, 0.9, 1, "Learning the statistics of the input")).precision
    spread = _spread(curvature, len(names), joint.sd[len(names) :])
    centre = joint.point(best)
    draws = [{**best, **joint.values(centre + spread @ normal)} for normal in _normals(len(centre), settings.seed)]

    reach = Z95 * np.sqrt(np.sum(spread**2, axis=1))
    low, high = joint.values(centre - reach), joint.values(centre + reach)
    found = {name: replace(parameters[name], value=best[name], lo=low[name], hi=high[name]) for name in joint.names}
    found |= {name: replace(found[name], origin=LEARNED) for name in names}
    return Learned({**parameters, **found}, [best, *draws])


def _spread(precision: np.ndarray, learned: int, cell_sd: np.ndarray) -> np.ndarray:
    """A square root of the covariance of the learned parameters, then the cell's.

    The trace may not narrow the calibration: a wrong input model would bend the cell to suit itself. The cell varies
    as calibration allows, and what is learned follows it.
    """
    own = np.linalg.inv(precision[:learned, :learned])
    spread = np.zeros_like(precision)
    spread[:learned, :learned] = np.linalg.cholesky(own)
    spread[:learned, learned:] = -own @ precision[:learned, learned:] * cell_sd
    spread[learned:, learned:] = np.diag(cell_sd)
    return spread


def _normals(size: int, seed: int) -> np.ndarray:
    """Stratified and in opposite pairs, so that a few draws have the right mean and about the right spread."""
    half = norm.ppf(qmc.LatinHypercube(size, scramble=False, seed=seed).random(DRAWS // 2))
    half /= np.sqrt(np.mean(half**2, axis=0))
    return np.vstack([half, -half])
