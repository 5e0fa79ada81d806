"""Default settings on cells drawn at random, to find the worst case as well as the typical one.

Size, noise, reversal potential and input all vary, and none is given to the product. Work on the method with seeds
from 0, and keep those from 1000, the default, for the published figures.

    python -m tests.benchmarks.survey [CELLS_OF_EACH_KIND [FIRST_SEED [KIND ...]]]
"""

import sys
from dataclasses import replace

import numpy as np

import neurogui
from tests.benchmarks.conductances import rhythm, scores, show, under_input, wander
from tests.cells import Neuron, clock, record, shot_noise, steps


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def any_neuron(rng, tau_ms=(8, 30)):
    C = between(rng, 60, 300)
    noise_mV, E_I = between(rng, 0.04, 0.25), rng.uniform(-85, -70)
    return Neuron(C, C / between(rng, *tau_ms), rng.uniform(-72, -62), noise_mV=noise_mV, E_I=E_I)


def any_input(rng, excitation_nS):
    def one(mean_nS, tau_ms):
        shapes = rhythm(between(rng, 1, 5), rng.uniform(0.5, 0.9)), wander(between(rng, 50, 250), rng.uniform(0.3, 0.6))
        return mean_nS, mean_nS / between(rng, 5, 20), tau_ms, shapes[rng.integers(2)]

    return one(excitation_nS, rng.uniform(2, 4)), one(excitation_nS * between(rng, 1, 3.5), rng.uniform(6, 11))


def bombard(rng, neuron, excitation, steps_mV):
    """Calibrate without input, then estimate under it. `excitation` is the range of its mean, in leaks."""
    seed = rng.integers(2**32)
    cell = neurogui.calibrate(record(neuron, steps(*neuron.g_L * np.array(steps_mV)), seed=seed)).cell
    sweep = under_input(neuron, any_input(rng, neuron.g_L * between(rng, *excitation)), seed + 1)
    return neurogui.estimate(sweep, cell=cell), sweep


def passive(rng):
    return bombard(rng, any_neuron(rng), (0.2, 0.7), (-8, 3, 12))


def dendritic(rng):
    whole, share = any_neuron(rng), rng.uniform(0.4, 0.75)
    coupling_nS = whole.C * share / between(rng, 1.5, 8)
    parts = {"C": whole.C * (1 - share), "C_dendrite": whole.C * share, "g_coupling": coupling_nS}
    return bombard(rng, replace(whole, **parts, R_e=rng.uniform(-3, 8)), (0.2, 0.7), (-8, 3, 12))


def firing(rng):
    cell = any_neuron(rng, tau_ms=(6, 11))
    g_Na, g_Kd, g_M = (cell.C * between(rng, *density) for density in ((40, 60), (5, 11), (0.001, 0.08)))
    neuron = replace(cell, g_Na=g_Na, g_Kd=g_Kd, g_M=g_M, V_T=cell.E_L + rng.uniform(10, 15))
    return bombard(rng, neuron, (0.45, 0.8), (-8, 9, 28))


def quiet(rng):
    """A few events among current steps, in one sweep that has to calibrate itself."""
    neuron = any_neuron(rng)
    current = steps(*neuron.g_L * rng.uniform((-15, 4, 8), (-5, 8, 15)))
    g_E = shot_noise(rng, np.full(len(current), 1e-3 * between(rng, 2, 20)), 1, 3)
    g_E[len(clock(1.3)) :][: len(clock(0.1))] += np.exp(-clock(0.1) / 0.003)
    g_I = shot_noise(rng, np.full(len(current), 0.02), 1, 8)
    g_I[len(clock(2.1)) :][: len(clock(0.1))] += np.exp(-clock(0.1) / 0.008)
    quantum_nS = neuron.C * between(rng, 0.005, 0.04)
    sweep = record(neuron, current, quantum_nS * g_E, quantum_nS * g_I, rng.integers(2**32))
    return neurogui.estimate(sweep), sweep


KINDS = {kind.__name__: kind for kind in (passive, firing, dendritic, quiet)}


def run(kind, seed):
    return KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))


def main(cells=20, first_seed=1000, *kinds):
    for name in kinds or KINDS:
        rows = []
        for seed in range(int(first_seed), int(first_seed) + int(cells)):
            result, sweep = run(name, seed)
            peak_ratio = result.columns["g_E_nS"].max() / sweep.truth["g_E_nS"].max()
            rows.append({**scores(result, sweep), "g_E peak ratio": peak_ratio})
            show(f"{name} {seed}", result.model.name, rows[-1])
        for label, pick in (("lowest", np.min), ("median", np.median), ("highest", np.max)):
            show(name, label, {key: pick([row[key] for row in rows]) for key in rows[0]})


if __name__ == "__main__":
    main(*sys.argv[1:])
