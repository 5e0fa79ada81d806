"""The part of a sweep to analyse."""

import math

from neurogui.errors import InputError
from neurogui.recordings.sweep import Sweep


def region_slice(sweep: Sweep, start_s: float | None, stop_s: float | None) -> slice:
    """The samples taken at or after `start_s` and before `stop_s`. None stands for the sweep's own end."""
    start = 0.0 if start_s is None else start_s
    stop = sweep.duration_s if stop_s is None else stop_s
    for name, time in (("start", start), ("stop", stop)):
        # Half a sample of slack lets a rounded duration stand for the end.
        if not 0 <= time <= sweep.duration_s + 0.5 / sweep.rate_hz:
            raise InputError(
                f"The region's {name}, {time:g} s, is outside the sweep, which runs from 0 to {sweep.duration_s:g} s."
            )
    if start >= stop:
        raise InputError(f"The region must start before it stops, but it runs from {start:g} s to {stop:g} s.")
    first, end = (min(math.ceil(time * sweep.rate_hz - 1e-6), len(sweep.voltage_mV)) for time in (start, stop))
    if end - first < 2:
        raise InputError(f"The region from {start:g} s to {stop:g} s holds fewer than two samples.")
    return slice(first, end)
