"""Time and peak memory of `neurogui estimate` with default settings, on a real minute at 20 kHz and on ten.

The ten minutes are that minute repeated. Both are read from NWB, and the time is that of the whole command.

    python -m tests.benchmarks.length
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import neurogui

RECORDING = Path(__file__).resolve().parents[3] / "shared" / "recordings" / "2023_04_11_0018.abf"


def measure(path, *options):
    command = [sys.executable, "-m", "neurogui", "estimate", path, "-o", path.with_suffix(".csv"), *options]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The estimate of {path.name} failed.")
    return time.perf_counter() - began, usage.ru_maxrss / 1e6


def write(path, minutes):
    sweep = neurogui.trace(RECORDING)
    longer = {name: np.tile(getattr(sweep, name), minutes) for name in ("voltage_mV", "current_pA")}
    neurogui.write_sweep(path, replace(sweep, **longer))


def main():
    with tempfile.TemporaryDirectory() as folder:
        seconds = {}
        for minutes in (1, 10):
            write(path := Path(folder, f"{minutes}.nwb"), minutes)
            measure(path, "--stop", "1")  # So that the kernels are compiled.
            seconds[minutes], peak_GB = measure(path)
            share = seconds[minutes] / (60 * minutes)
            print(f"{minutes} min: {seconds[minutes]:.1f} s, {share:.2f} of its length, {peak_GB:.2f} GB")
        print(f"Ten times the length takes {seconds[10] / seconds[1]:.1f} times as long.")


if __name__ == "__main__":
    main()
