"""One trial, in the units that the rest of the program uses."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Sweep:
    """Evenly spaced samples; sample k was taken k / rate_hz seconds after the start of the sweep."""

    voltage_mV: np.ndarray
    """Float64. NaN marks a gap."""
    rate_hz: float
    current_pA: np.ndarray | None = None
    """Finite and as long as the voltage, or None where the injected current is not known for sure."""
    current_source: str = "unknown"
    """Where the current comes from, in words for the user."""
    current_is_measured: bool = False
    """True for a monitor channel, whose noise and baseline offset never reached the cell."""
    index: int = 0
    warnings: tuple[str, ...] = ()
    truth: Mapping[str, np.ndarray] = field(default_factory=dict)
    """A simulation's hidden values, under the names of the exported columns (`v_mV`, `n`, `g_E_nS`)."""

    @property
    def duration_s(self) -> float:
        return len(self.voltage_mV) / self.rate_hz

    @property
    def time_s(self) -> np.ndarray:
        return np.arange(len(self.voltage_mV)) / self.rate_hz
