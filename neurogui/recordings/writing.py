"""Saving a sweep so that it reads back as it was."""

import io
import uuid
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from neurogui.errors import InputError
from neurogui.files import replacing, write_columns
from neurogui.recordings.sweep import Sweep

if TYPE_CHECKING:
    import pynwb

TRUTH_PREFIX = "true_"
TRUTH_MODULE = "simulation_truth"


def write_sweep(path: str | PathLike[str], sweep: Sweep) -> None:
    """Write CSV or NWB 2, by the extension, with a simulation's truth."""
    path = Path(path)
    if path.suffix.lower() == ".csv":
        write_columns(path, sweep_columns(sweep))
    elif path.suffix.lower() == ".nwb":
        _write_nwb(path, sweep)
    else:
        raise InputError(f"Cannot write {path}: its name must end in .csv or .nwb.")


def sweep_columns(sweep: Sweep) -> dict[str, np.ndarray]:
    current_pA = np.full(len(sweep.voltage_mV), np.nan) if sweep.current_pA is None else sweep.current_pA
    truth = {TRUTH_PREFIX + name: values for name, values in sweep.truth.items()}
    return {"time_s": sweep.time_s, "voltage_mV": sweep.voltage_mV, "current_pA": current_pA, **truth}


def _write_nwb(path: Path, sweep: Sweep) -> None:
    from pynwb import NWBFile, TimeSeries
    from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries

    description = "A simulated current-clamp sweep" if sweep.truth else "A current-clamp sweep"
    nwb = NWBFile(description, str(uuid.uuid4()), datetime.now(UTC))
    device = nwb.create_device(name="neurogui")
    electrode = nwb.create_icephys_electrode(name="electrode", description=description, device=device)
    rate = float(sweep.rate_hz)
    shared = {"electrode": electrode, "gain": 1.0, "rate": rate, "sweep_number": np.uint32(0)}
    series = {"response": CurrentClampSeries(name="voltage", data=sweep.voltage_mV, conversion=1e-3, **shared)}
    if sweep.current_pA is not None:
        series["stimulus"] = CurrentClampStimulusSeries(
            name="current", data=sweep.current_pA, conversion=1e-12, description=sweep.current_source, **shared
        )
    nwb.add_intracellular_recording(electrode=electrode, **series)
    if sweep.truth:
        module = nwb.create_processing_module(TRUTH_MODULE, "The hidden values of the simulation")
        for name, values in sweep.truth.items():
            unit = next((unit for unit in ("mV", "nS", "pA") if name.endswith(f"_{unit}")), "dimensionless")
            module.add(TimeSeries(name=name, data=values, unit=unit, rate=rate))
    save_nwb(path, nwb)


def save_nwb(path: Path, nwb: "pynwb.NWBFile") -> None:
    import h5py
    from pynwb import NWBHDF5IO

    # Built in memory: HDF5 does not recover from a disk that fills under it.
    image = io.BytesIO()
    with h5py.File(image, "w") as file, NWBHDF5IO(file=file, mode="w") as out:
        out.write(nwb)
    with replacing(path) as scratch:
        scratch.write_bytes(image.getbuffer())
