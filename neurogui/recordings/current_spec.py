"""The text by which a user says what current was injected.

-50                     a constant, in pA unless a unit follows
step:100,0.2,0.7        100 pA from 0.2 s to 0.7 s; a fourth number is a holding current added throughout
channel:NAME            a channel of the same file, by name or index
file:PATH               the current in another file
protocol, protocol:N    the file's protocol or stimulus; N picks an ABF output
none                    unknown

Text of no such form is a channel's name if there is such a channel, and otherwise a path.
"""

import math
import re

import numpy as np

from neurogui.errors import InputError
from neurogui.recordings.units import PICOAMPERES, standard_unit

FORMS = "a constant in pA, step:PA,START_S,STOP_S, channel:NAME, file:PATH, protocol or none"
_AMPLITUDE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([fpnuµμm]?A)?\s*", re.I)


def split_spec(spec: str) -> tuple[str, str]:
    """The form (constant, step, channel, file, protocol, none or name) and what follows it."""
    if _AMPLITUDE.fullmatch(spec):
        return "constant", spec
    form, colon, rest = spec.partition(":")
    form = form.strip().lower()
    if form == "protocol" or (form == "none" and not colon) or (colon and form in ("step", "channel", "file")):
        return form, rest.strip()
    return "name", spec


def waveform_from_spec(spec: str, samples: int, rate_hz: float) -> np.ndarray:
    """The current in pA, for a constant or a step."""
    amplitude_pA, start_s, stop_s, holding_pA = _step(spec, samples / rate_hz)
    current_pA = np.full(samples, holding_pA)
    current_pA[round(start_s * rate_hz) : round(min(stop_s * rate_hz, samples))] += amplitude_pA
    return current_pA


def describe_waveform(spec: str) -> str:
    amplitude_pA, start_s, stop_s, holding_pA = _step(spec, math.inf)
    if split_spec(spec)[0] == "constant":
        return f"given: constant {holding_pA:g} pA"
    holding = f", on a holding current of {holding_pA:g} pA" if holding_pA else ""
    return f"given: step of {amplitude_pA:g} pA from {start_s:g} s to {stop_s:g} s{holding}"


def _step(spec: str, duration_s: float) -> tuple[float, float, float, float]:
    form, rest = split_spec(spec)
    if form == "constant":
        return 0.0, 0.0, 0.0, _picoamperes(rest)
    parts = rest.split(",")
    try:
        if form != "step" or len(parts) not in (3, 4):
            raise ValueError
        start_s, stop_s = float(parts[1]), float(parts[2])
    except ValueError:
        raise InputError(
            f"The current '{spec}' is neither a constant, such as -50, nor a step, such as step:100,0.2,0.7."
        ) from None
    if not 0 <= start_s < stop_s:
        raise InputError(f"The step in '{spec}' must start at 0 s or later, and stop after it starts.")
    if start_s >= duration_s:
        raise InputError(f"The step starts at {start_s:g} s, but the sweep lasts only {duration_s:g} s.")
    return _picoamperes(parts[0]), start_s, stop_s, _picoamperes(parts[3]) if len(parts) == 4 else 0.0


def _picoamperes(text: str) -> float:
    match = _AMPLITUDE.fullmatch(text)
    value = float(match[1]) * PICOAMPERES[standard_unit(match[2] or "pA")] if match else math.nan
    if not abs(value) < 1e300:
        raise InputError(f"'{text}' is not a current. Give a number of pA, such as -50.")
    return value
