"""How well default settings recover known conductances, on cells that the product has never met.

Each cell is calibrated on current steps without input, then estimated from six seconds under input. The true
reversal potential of inhibition is not given to the product.

    python -m tests.benchmarks.conductances [CASE ...]
"""

import sys
from dataclasses import replace

import numpy as np

import neurogui
from tests.cells import FAST, Neuron, clock, record, shot_noise, steps, wandering

SECONDS = 6
SMALL = Neuron(C=70, g_L=4, E_L=-72, noise_mV=0.15, E_I=-84)
LARGE = Neuron(C=260, g_L=16, E_L=-65, noise_mV=0.08, E_I=-74)
DENDRITIC = Neuron(C=60, g_L=8, C_dendrite=140, g_coupling=60, R_e=8)
REGULAR = Neuron(C=290, g_L=29, E_L=-70, g_Na=14_500, g_Kd=1450, g_M=20, E_I=-76)


def rhythm(hz, depth):
    return lambda rng: 1 + depth * np.sin(2 * np.pi * (hz * clock(SECONDS) + rng.random()))


def wander(tau_ms, log_sd):
    return lambda rng: np.exp(log_sd * wandering(rng, SECONDS, tau_ms) - log_sd**2 / 2)


def in_step(share):
    """One rhythm for both inputs, as in balanced networks, mixed with a wander of their own."""
    return lambda rng: (1 + share * np.sin(2 * np.pi * 1.7 * clock(SECONDS))) * wander(100, 0.3)(rng)


def steady(rng):
    return np.ones(len(clock(SECONDS)))


# name: neuron, steps in pA, then for g_E and g_I: mean in nS, quantum in nS, decay in ms, modulation
CASES = {
    "small, rhythmic": (SMALL, (-40, 15, 50), (1.8, 0.3, 2.5, rhythm(3.1, 0.8)), (3.5, 0.4, 8, rhythm(1.3, 0.8))),
    "large, rhythmic": (LARGE, (-120, 50, 200), (7, 0.8, 3, rhythm(1.6, 0.9)), (16, 1.2, 10, rhythm(2.7, 0.7))),
    "large, wandering": (LARGE, (-120, 50, 200), (5, 0.6, 2, wander(80, 0.5)), (7, 1, 6, wander(200, 0.5))),
    "small, steady": (SMALL, (-40, 15, 50), (1.5, 0.4, 3, steady), (5, 0.8, 10, steady)),
    "large, balanced": (LARGE, (-120, 50, 200), (6, 0.8, 3, in_step(0.7)), (14, 1.2, 10, in_step(0.6))),
    "small, inhibited": (SMALL, (-40, 15, 50), (2, 0.3, 3, wander(120, 0.4)), (9, 0.5, 8, rhythm(2.1, 0.7))),
    "sparse": (SMALL, (-40, 15, 50), (0.03, 1, 2.5, steady), (0.05, 1.5, 8, steady)),
    "dendritic": (DENDRITIC, (-80, 30, 100), (4, 0.5, 3, rhythm(2, 0.8)), (6, 0.8, 9, wander(150, 0.5))),
    "regular-spiking": (REGULAR, (-200, 300, 800), (17, 1.2, 3, rhythm(2.2, 0.9)), (25, 2, 10, rhythm(1.4, 0.8))),
    "fast-spiking": (FAST, (-100, 100, 330), (6, 0.7, 2.5, rhythm(2.9, 0.8)), (13, 1, 7, rhythm(1.2, 0.9))),
    "fast-spiking, wandering": (FAST, (-100, 100, 330), (5, 0.7, 3, wander(100, 0.5)), (8, 1, 9, wander(100, 0.5))),
    "fast-spiking, changed": (FAST, (-100, 100, 330), (6, 0.7, 2.5, rhythm(2.9, 0.8)), (13, 1, 7, rhythm(1.2, 0.9))),
}
AFTER_CALIBRATION = {"fast-spiking, changed": replace(FAST, V_T=FAST.V_T - 2, g_Na=0.85 * FAST.g_Na)}


def under_input(neuron, inputs, seed, holding_pA=0.0):
    rng = np.random.default_rng(seed)
    g_E, g_I = (shot_noise(rng, mean * shape(rng), quantum, tau) for mean, quantum, tau, shape in inputs)
    return record(neuron, np.full(len(g_E), holding_pA), g_E, g_I, seed)


def scores(result, sweep):
    found = {name: np.interp(sweep.time_s, result.columns["time_s"], x) for name, x in result.columns.items()}
    row = {}
    for g in ("g_E", "g_I"):
        truth = sweep.truth[f"{g}_nS"]
        row[f"{g} r"] = np.corrcoef(found[f"{g}_nS"], truth)[0, 1]
        row[f"{g} mean ratio"] = found[f"{g}_nS"].mean() / truth.mean()
        row[f"{g} coverage"] = np.mean((found[f"{g}_lo_nS"] <= truth) & (truth <= found[f"{g}_hi_nS"]))
    return row


def show(name, model, row):
    print(
        f"{name:<26}{model:<10}"
        + "  ".join(f"{key} {value:.{3 if 'coverage' in key else 2}f}" for key, value in row.items()),
        flush=True,
    )


def main(wanted):
    for seed, (name, (neuron, amplitudes, *inputs)) in enumerate(CASES.items()):
        if not wanted or name in wanted:
            cell = neurogui.calibrate(record(neuron, steps(*amplitudes), seed=seed)).cell
            sweep = under_input(AFTER_CALIBRATION.get(name, neuron), inputs, seed)
            show(name, cell.model, scores(neurogui.estimate(sweep, cell=cell), sweep))


if __name__ == "__main__":
    main(sys.argv[1:])
