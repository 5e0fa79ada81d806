"""A linear-Gaussian model, and its exact filter and smoother from matrices that are written out by hand.

The voltage leaks towards `rest`, is driven by a hidden `g` and by the current, and is damped by `w`, a lagged copy
of itself that has no noise. The last output mixes two states.
"""

from typing import NamedTuple

import numpy as np
import sympy as sp

from neurogui.models.interface import CURRENT, Model, Output, ParameterList, State, V
from tests.inference.cases import simulated_case

START_MEAN, START_SD = np.array([-60.0, 0.0, -60.0]), np.array([1.0, 0.5, 0.3])
OUTPUTS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 2, 0]])


def _build():
    p = ParameterList()
    rest = p.real("rest", -60, "mV", "resting potential", spread=5)
    sigma_v = p.nonnegative("sigma_v", 0.2, "mV", "voltage noise")
    sigma_g = p.nonnegative("sigma_g", 0.15, "mV", "noise of the hidden drive", spread=3)
    p.positive("sigma_y", 0.5, "mV", "measurement noise")
    g, w = sp.symbols("g w")
    steps = (V + 0.1 * (rest - V) + 0.3 * g + 0.05 * (w - V) + 0.01 * CURRENT, 0.95 * g, 0.8 * w + 0.2 * V)
    states = map(State, (V, g, w), steps, (sigma_v**2, sigma_g**2, 0), START_MEAN.tolist(), START_SD.tolist())
    outputs = (Output("v", "mV", V), Output("g", "", g), Output("w", "mV", w), Output("mixed", "", V + 2 * g))
    return Model("linear", "Linear", tuple(p), tuple(states), outputs)


LINEAR = _build()
_STEP = np.array([[0.85, 0.3, 0.05], [0, 0.95, 0], [0.2, 0, 0.8]])


def linear_case(samples, seed=0, gaps=(), **changes):
    current = 50 * np.sin(np.arange(samples) / 30)
    start = {"v": (START_MEAN[0], START_SD[0])}
    case = simulated_case(LINEAR, LINEAR.defaults | changes, current, 1.0, 10**6 + seed, start)
    voltage = case.voltage.copy()
    for gap in gaps:
        voltage[gap] = np.nan
    return case.recorded_as(voltage)


class Exact(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray
    log_likelihood: float


def exact(case, smoothed=False, **changes):
    p = case.values | changes
    noise = np.diag([p["sigma_v"] ** 2, p["sigma_g"] ** 2, 0])
    mean, covariance, log_likelihood = START_MEAN, np.diag(START_SD**2), 0.0
    before, after = [], []
    for k, observed in enumerate(case.voltage):
        if k:
            mean = _STEP @ mean + [0.1 * p["rest"] + 0.01 * case.trace.inputs[k, 0], 0, 0]
            covariance = _STEP @ covariance @ _STEP.T + noise
        before.append((mean, covariance))
        if not np.isnan(observed):
            error, variance = observed - mean[0], covariance[0, 0] + p["sigma_y"] ** 2
            log_likelihood -= (error**2 / variance + np.log(2 * np.pi * variance)) / 2
            mean = mean + covariance[0] * error / variance
            covariance = covariance - np.outer(covariance[0], covariance[0]) / variance
        after.append((mean, covariance))
    for k in range(len(after) - 2, -1, -1) if smoothed else ():
        (mean, covariance), predicted, later = after[k], before[k + 1], after[k + 1]
        gain = np.linalg.solve(predicted[1], _STEP @ covariance).T
        after[k] = mean + gain @ (later[0] - predicted[0]), covariance + gain @ (later[1] - predicted[1]) @ gain.T
    means, covariances = map(np.array, zip(*after, strict=True))
    return Exact(means @ OUTPUTS.T, np.einsum("oi,kij,oj->ko", OUTPUTS, covariances, OUTPUTS), log_likelihood)


def assert_moments(mean, variance, reference, effective):
    """As close as `effective` independent draws would come, at a typical sample and at the worst, and unbiased."""
    error = 1 / np.sqrt(effective)
    for gap in ((mean - reference.mean) / np.sqrt(reference.variance), np.log(variance / reference.variance) / 2**0.5):
        assert np.sqrt(np.mean(gap**2, axis=0)).max() < error
        assert np.abs(gap).max() < 8 * error
        assert np.abs(gap.mean(axis=0)).max() < error / 3
