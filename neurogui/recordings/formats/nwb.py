"""Neurodata Without Borders, version 2.

The file is walked with h5py. pynwb takes seconds to load, builds every object before it gives one,
and replaces the stored unit of a patch-clamp series with the one that the schema expects.
"""

from functools import partial
from pathlib import Path

import h5py
import numpy as np

from neurogui.errors import InputError
from neurogui.recordings.formats.nwb_pairing import Pair, channel_name, pair_into_sweeps
from neurogui.recordings.formats.nwb_series import Series, as_text, describe, open_hdf5
from neurogui.recordings.source import (
    CURRENT_CLAMP,
    VOLTAGE_CLAMP,
    Current,
    Source,
    StoredSweep,
    Trace,
    i_equals_zero,
    unknown_current,
)
from neurogui.recordings.units import MILLIVOLTS, PICOAMPERES
from neurogui.recordings.writing import TRUTH_MODULE

_MODES = {"CurrentClampSeries": CURRENT_CLAMP, "IZeroClampSeries": CURRENT_CLAMP, "VoltageClampSeries": VOLTAGE_CLAMP}


def read(path: Path) -> Source:
    if not h5py.is_hdf5(path):
        raise InputError("It is not an NWB file: it is not in HDF5 format.")
    with open_hdf5(path) as file:
        _check_version(file)
        acquired = _series_in(path, file, "acquisition")
        responses = [series for series in acquired if series.kind in _MODES]
        responses = responses or [s for s in acquired if s.kind == "TimeSeries" and s.units in MILLIVOLTS | PICOAMPERES]
        if not responses:
            raise InputError("It holds no intracellular recording: there is no patch-clamp series in its acquisition.")
        stimuli = _series_in(path, file, "stimulus/presentation") + acquired
        stimuli = [
            series
            for series in stimuli
            if series.kind.endswith("ClampStimulusSeries") or (series.units in PICOAMPERES and series not in acquired)
        ]
        sweeps = pair_into_sweeps(file, responses, stimuli)
        hidden = _series_in(path, file, f"processing/{TRUTH_MODULE}") if len(sweeps) == 1 else []
    truth = {series.name: Trace(series.name, series.units, series.samples, None, series.read) for series in hidden}
    stored = [StoredSweep([_trace(pair) for pair in sweep], truth) for sweep in sweeps]
    return Source("NWB 2", stored, why_no_rate="One of its series has no valid rate or timestamps.", digitised=True)


def _check_version(file: h5py.File) -> None:
    if "nwb_version" in file.attrs:
        version = as_text(file.attrs["nwb_version"])
    elif "nwb_version" in file:
        version = as_text(file["nwb_version"][()])
    else:
        raise InputError("It is an HDF5 file but not an NWB file: it states no NWB version.")
    version = version.removeprefix("NWB-")
    if version.startswith(("0", "1")):
        raise InputError(f"It is an NWB 1 file (version {version}), which is not supported. Export it as NWB 2.")


def _series_in(path: Path, file: h5py.File, location: str, depth: int = 0) -> list[Series]:
    found = []
    for name, group in file.get(location, {}).items():
        if isinstance(group, h5py.Group):
            if series := describe(path, group, f"{location}/{name}"):
                found.append(series)
            elif "data" not in group and depth < 2:
                found += _series_in(path, file, f"{location}/{name}", depth + 1)
    return found


def _trace(pair: Pair) -> Trace:
    series = pair.response
    warnings: tuple[str, ...] = ()
    if abs(series.bias_pA) >= 0.5:
        warnings = (
            f"The amplifier's bias current of {series.bias_pA:.4g} pA is stored apart from the stimulus, "
            "and was not added to it.",
        )
    mode = _MODES.get(series.kind)
    commands = (_command(pair),)
    return Trace(
        channel_name(series), series.units, series.samples, series.rate_hz, series.read, mode, commands, warnings
    )


def _command(pair: Pair) -> Current:
    response, stimulus = pair.response, pair.stimulus
    if response.kind == "IZeroClampSeries":
        return i_equals_zero(response.samples)
    if stimulus is None:
        return unknown_current("no stimulus is paired with the response for certain")
    if stimulus.units not in PICOAMPERES:
        return unknown_current(f"the stimulus is in {stimulus.units or 'no stated unit'}, not in amperes")
    if not stimulus.rate_hz or not response.rate_hz or not stimulus.samples:
        return unknown_current("the stimulus has no samples or no rate")
    warnings = []
    delay_s = stimulus.start_s - response.start_s
    same_grid = (stimulus.samples, stimulus.rate_hz) == (response.samples, response.rate_hz)
    if same_grid and not abs(delay_s) < response.samples / response.rate_hz:
        delay_s = 0.0
        warnings.append("Stimulus and response have start times that do not overlap; they were taken to be equal.")
    if stimulus.rate_hz != response.rate_hz:
        warnings.append(f"The stimulus was resampled from {stimulus.rate_hz:g} Hz to {response.rate_hz:g} Hz.")
    load = partial(_on_grid_of, response, stimulus, delay_s)
    return Current(f"stimulus '{stimulus.name}'", load, stimulus.units, measured=None, warnings=tuple(warnings))


def _on_grid_of(response: Series, stimulus: Series, delay_s: float) -> np.ndarray:
    """Each stimulus sample holds until the next, as a digitiser's output does. NaN where there is none."""
    assert response.rate_hz and stimulus.rate_hz
    delay = round(delay_s * response.rate_hz)
    index = np.floor((np.arange(response.samples) - delay) * (stimulus.rate_hz / response.rate_hz) + 1e-6).astype(int)
    values = stimulus.read(int(np.clip(index[-1] + 1, 1, stimulus.samples)))
    return np.where((index >= 0) & (index < len(values)), values.take(index, mode="clip"), np.nan)
