"""One time series of an NWB 2 file: described at once, loaded on demand."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neurogui.errors import InputError
from neurogui.recordings.limits import MAX_SAMPLES, check_count
from neurogui.recordings.timing import even_rate, tidy_rate
from neurogui.recordings.units import MILLIVOLTS, PICOAMPERES, standard_unit


@dataclass(frozen=True)
class Series:
    file: Path
    location: str
    kind: str
    electrode: str
    sweep_number: int | None
    units: str
    conversion: float
    offset: float
    first: int
    samples: int
    start_s: float
    rate_hz: float | None
    has_timestamps: bool
    bias_pA: float

    @property
    def name(self) -> str:
        return self.location.rpartition("/")[2]

    def part(self, first: int, samples: int) -> "Series":
        if first + samples > self.samples:
            raise InputError(f"It is damaged: the recordings table points past the end of '{self.name}'.")
        return replace(self, first=first, samples=samples, start_s=self.start_s + first / (self.rate_hz or math.inf))

    def read(self, count: int) -> np.ndarray:
        check_count(count, MAX_SAMPLES, "samples")
        rows = slice(self.first, self.first + count)
        with open_hdf5(self.file) as file:
            if self.has_timestamps and count > 1:
                even_rate(np.asarray(file[self.location]["timestamps"][rows], dtype=np.float64))
            values = np.asarray(file[self.location]["data"][rows], dtype=np.float64).ravel()
        return values * self.conversion + self.offset


def open_hdf5(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError:
        # Many network drives cannot lock a file, and a reader does not need to.
        return h5py.File(path, "r", locking=False)


def as_text(value: Any) -> str:
    value = np.ravel(value)[0] if isinstance(value, np.ndarray) else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def describe(path: Path, group: h5py.Group, location: str) -> Series | None:
    """None unless the group is a series of single numbers."""
    data = group.get("data")
    if not isinstance(data, h5py.Dataset) or not data.shape or data.dtype.kind not in "iuf":
        return None
    if math.prod(data.shape[1:]) != 1 or not ("starting_time" in group or "timestamps" in group):
        return None
    start_s, rate_hz = _timing(group, len(data))
    offset = _number(data.attrs.get("offset", 0.0))
    units, conversion = standard_unit(as_text(data.attrs.get("unit", ""))), _number(data.attrs.get("conversion", 1.0))
    if not math.isfinite(conversion) or conversion == 0 or not math.isfinite(offset):
        raise InputError(f"It is damaged: '{location}' has a conversion of {conversion:g} and an offset of {offset:g}.")
    if not offset:
        units, conversion = _prefixed(units, conversion)
    number = _number(group.attrs.get("sweep_number", math.nan))
    return Series(
        file=path,
        location=location,
        kind=as_text(group.attrs.get("neurodata_type", "")),
        electrode=_electrode(group),
        sweep_number=int(number) if math.isfinite(number) else None,
        units=units,
        conversion=conversion,
        offset=offset,
        first=0,
        samples=len(data),
        start_s=start_s,
        rate_hz=rate_hz,
        has_timestamps="starting_time" not in group,
        bias_pA=_number(group["bias_current"][()]) * 1e12 if "bias_current" in group else 0.0,
    )


def _number(value: Any) -> float:
    # By way of its shortest text, a float32 0.001 stays 0.001.
    return float(str(np.ravel(value)[0]))


def _prefixed(units: str, conversion: float) -> tuple[str, float]:
    """Volts × 0.001 are mV, and need no arithmetic."""
    for sizes in (MILLIVOLTS, PICOAMPERES):
        for prefixed, size in sizes.items():
            if units in sizes and math.isclose(sizes[units] * conversion, size, rel_tol=1e-6):
                return prefixed, 1.0
    return units, conversion


def _timing(group: h5py.Group, samples: int) -> tuple[float, float | None]:
    if "starting_time" in group:
        rate_hz = _number(group["starting_time"].attrs.get("rate", math.nan))
        return _number(group["starting_time"][()]), tidy_rate(rate_hz) if 0 < rate_hz < math.inf else None
    times = group["timestamps"]
    if len(times) != samples:
        raise InputError(f"It is damaged: '{group.name}' has {samples} samples and {len(times)} timestamps.")
    if samples < 2:
        return 0.0, None
    # Evenness is checked when the series is loaded.
    first, span = float(times[0]), abs(float(times[-1]) - float(times[0]))
    return first, tidy_rate((samples - 1) / span) if 0 < span < math.inf else None


def _electrode(group: h5py.Group) -> str:
    link = group.get("electrode", getlink=True)
    if link is None:
        return ""
    return (link.path if hasattr(link, "path") else group["electrode"].name).rpartition("/")[2]
