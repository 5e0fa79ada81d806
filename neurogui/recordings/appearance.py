"""What samples look like, for the questions that no header answers reliably."""

from itertools import pairwise

import numpy as np

_BLOCK_S = 0.002
_JUMP_MV = 2.0
_FLAT_MV = 0.3


def level(values: np.ndarray) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def is_resting_level(level_mV: float) -> bool:
    return -120 <= level_mV <= -20


def unit_by_level(values: np.ndarray) -> str | None:
    """The unit in which these numbers would be a membrane potential."""
    middle = level(values)
    return "mV" if is_resting_level(middle) else "V" if is_resting_level(middle * 1e3) else None


def block_means(values: np.ndarray, rate_hz: float) -> np.ndarray:
    size = max(1, round(_BLOCK_S * rate_hz))
    return values[: len(values) // size * size].reshape(-1, size).mean(axis=1)


def is_clamped(voltage_mV: np.ndarray, current_pA: np.ndarray, rate_hz: float) -> bool:
    """True if the voltage does what no free membrane can: jump between flat levels, or ignore the current."""
    voltage, current = block_means(voltage_mV, rate_hz), block_means(current_pA, rate_hz)
    edges = [0, *(np.flatnonzero(np.abs(np.diff(voltage)) > _JUMP_MV) + 1), len(voltage)]
    stretches = [slice(start + 1, stop - 1) for start, stop in pairwise(edges) if stop - start >= 7]
    if sum(s.stop - s.start for s in stretches) <= 0.7 * len(voltage):
        return False
    if not all(np.ptp(voltage[s]) < _FLAT_MV + 6 * _noise(voltage[s]) for s in stretches):
        return False
    if any(_noise(voltage[s]) > _FLAT_MV / 3 for s in stretches):
        return False
    jumps = np.ptp([voltage[s].mean() for s in stretches]) > _JUMP_MV
    return bool(jumps or any(np.ptp(current[s]) > 10 + 12 * _noise(current[s]) for s in stretches))


def _noise(values: np.ndarray) -> float:
    return float(np.median(np.abs(np.diff(values))))


def baseline_of(values: np.ndarray) -> np.ndarray:
    """The first 64th of a sweep, which pCLAMP and most protocols leave at the holding level."""
    return values[: min(max(len(values) // 64, 16), 5000)]


def has_monitor_noise(current_pA: np.ndarray) -> bool:
    """True if the sweep opens with the small, fast noise of a measurement, which no command has."""
    start = baseline_of(current_pA)
    steps = np.diff(start)
    return bool(len(steps) > 10 and np.mean(steps != 0) > 0.1 and 0.3 * start.std() < steps.std() and start.std() < 30)
