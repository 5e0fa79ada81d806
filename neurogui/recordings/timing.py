"""From sample times and intervals to a rate."""

import numpy as np

from neurogui.errors import InputError
from neurogui.recordings.units import SECONDS

_FLOAT32_ERROR = 2e-7
_JITTER = 0.3  # of an interval: rounded times stay inside this, and a dropped sample does not


def tidy_rate(rate_hz: float, relative_error: float = _FLOAT32_ERROR) -> float:
    """The roundest number within the error, so that 50000.00000000001 becomes 50000."""
    for digits in range(12):
        rounded = float(f"{rate_hz:.{digits}e}")
        if abs(rounded - rate_hz) <= relative_error * rate_hz:
            return rounded
    return float(rate_hz)


def even_rate(times: np.ndarray) -> float:
    """Samples per unit of `times`, which must rise in even steps."""
    if len(times) < 2:
        raise InputError("It has fewer than two samples.")
    if not np.isfinite(times).all():
        raise InputError(f"The time of sample {np.argmin(np.isfinite(times))} (counting from 0) is missing.")
    steps = np.diff(times)
    if (steps <= 0).any():
        k = int(np.argmax(steps <= 0))
        fault = "runs backward" if steps[k] < 0 else "repeats (was it saved with too few digits?)"
        raise InputError(f"Time {fault} at sample {k + 1}: {times[k]:.10g} is followed by {times[k + 1]:.10g}.")
    span = times[-1] - times[0]
    jitter = np.abs(times - np.linspace(times[0], times[-1], len(times))).max()
    if not jitter <= _JITTER * span / len(steps):
        usual = np.median(steps)
        k = int(np.argmax(np.abs(steps - usual)))
        raise InputError(
            f"Time is uneven: it goes from {times[k]:.10g} to {times[k + 1]:.10g} at sample {k + 1}, "
            f"where the usual step is {usual:.6g}."
        )
    return tidy_rate(len(steps) / span, max(jitter / span, 1e-10))


def rate_in_hz(per_unit: float, unit: str) -> tuple[float | None, str]:
    """The rate, and a note if time has no unit: a warning where only one unit is credible, else why there is none."""
    if unit in SECONDS:
        return tidy_rate(per_unit / SECONDS[unit], 1e-12), ""
    if not unit and 500 <= per_unit <= 500_000:
        return per_unit, f"Time has no unit. Seconds were assumed, giving {per_unit:g} Hz; if not, give --rate."
    if not unit and 2 <= per_unit <= 50:
        rate_hz = tidy_rate(per_unit * 1e3, 1e-12)
        return rate_hz, f"Time has no unit. Milliseconds were assumed, giving {rate_hz:g} Hz; if not, give --rate."
    return None, f"Time goes up in steps of {1 / per_unit:g}, but its unit is {repr(unit) if unit else 'not stated'}."
