"""How far sweeps at several holding currents fix the mean conductances.

Three sweeps of one cell under the same kind of input are fitted together, once at one holding current and once at
three. The reversal potential of inhibition is given, and the input is drawn afresh for each sweep.

    python -m tests.benchmarks.holding
"""

import numpy as np

import neurogui
from tests.benchmarks.conductances import CASES, under_input
from tests.cells import record, steps

NAMES = ("small, rhythmic", "large, rhythmic", "large, wandering", "small, steady", "large, balanced")
REPEATS = 2
SHIFT_MV = 12


def log_errors(name, spread, repeat):
    neuron, amplitudes, *inputs = CASES[name]
    cell = neurogui.calibrate(record(neuron, steps(*amplitudes), seed=repeat), model="passive").cell
    shift_pA = SHIFT_MV * (neuron.g_L + inputs[0][0] + inputs[1][0])
    sweeps = [under_input(neuron, inputs, 10 * repeat + k, spread * shift_pA * (k - 1)) for k in range(3)]
    results = neurogui.estimate_together(sweeps, range(3), cell=cell, values={"E_I": neuron.E_I, "E_E": 0})
    return [
        np.log(np.mean([r.columns[g].mean() for r in results]) / np.mean([s.truth[g].mean() for s in sweeps]))
        for g in ("g_E_nS", "g_I_nS")
    ]


def main():
    for spread, label in ((0, "one holding current"), (1, f"three, {SHIFT_MV} mV apart")):
        errors = np.abs([log_errors(name, spread, repeat) for name in NAMES for repeat in range(REPEATS)])
        typical, worst = np.expm1(np.sqrt(np.mean(errors**2, axis=0))), np.expm1(errors.max(axis=0))
        print(
            f"{label:<22} error of the mean: g_E {typical[0]:.0%} RMS, {worst[0]:.0%} at worst; "
            f"g_I {typical[1]:.0%} RMS, {worst[1]:.0%} at worst",
            flush=True,
        )


if __name__ == "__main__":
    main()
