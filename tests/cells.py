"""Test neurons that share no code with the product: two compartments, Poisson synapses, backward Euler.

The product's models do not contain these cells' input (shot noise at a modulated rate), dendrite or integrator.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np
from scipy.signal import lfilter

from neurogui import Sweep

STEP_MS = 0.025


@dataclass(frozen=True)
class Neuron:
    """pF, nS, mV and MΩ."""

    C: float = 150
    g_L: float = 8
    E_L: float = -68
    g_Na: float = 0
    g_Kd: float = 0
    g_M: float = 0
    V_T: float = -55
    C_dendrite: float = 1
    g_coupling: float = 0
    R_e: float = 0
    noise_mV: float = 0.1
    E_I: float = -80


FAST = Neuron(C=110, g_L=14, E_L=-68, g_Na=6200, g_Kd=1000, V_T=-58, noise_mV=0.15, E_I=-83)


@numba.njit(cache=True, error_model="numpy")
def _integrate(C, g_L, E_L, g_Na, g_Kd, g_M, V_T, C_d, g_c, E_I, current, g_E, g_I):
    out = np.empty((len(current), 5))
    v = dendrite = E_L
    m, h, n, p = 0.0, 1.0, 0.0, 1 / (1 + math.exp(-(v + 35) / 10))
    for k in range(len(current)):
        out[k] = v, m, h, n, p
        sodium, potassium = g_Na * m**3 * h, g_Kd * n**4 + g_M * p
        inflow = current[k] + g_L * E_L + 50 * sodium - 100 * potassium + E_I * g_I[k] + g_c * dendrite
        v = (C * v + STEP_MS * inflow) / (C + STEP_MS * (g_L + sodium + potassium + g_E[k] + g_I[k] + g_c))
        dendrite = (C_d * dendrite + STEP_MS * g_c * v) / (C_d + STEP_MS * g_c)
        u = v - V_T + 1e-9
        a, b = 0.32 * (13 - u) / math.expm1((13 - u) / 4), 0.28 * (u - 40) / math.expm1((u - 40) / 5)
        m += (a / (a + b) - m) * -math.expm1(-STEP_MS * (a + b))
        a, b = 0.128 * math.exp((17 - u) / 18), 4 / (1 + math.exp((40 - u) / 5))
        h += (a / (a + b) - h) * -math.expm1(-STEP_MS * (a + b))
        a, b = 0.032 * (15 - u) / math.expm1((15 - u) / 5), 0.5 * math.exp((10 - u) / 40)
        n += (a / (a + b) - n) * -math.expm1(-STEP_MS * (a + b))
        rate = (3.3 * math.exp((v + 35) / 20) + math.exp(-(v + 35) / 20)) / 1000
        p += (1 / (1 + math.exp(-(v + 35) / 10)) - p) * STEP_MS * rate
    return out


def clock(seconds):
    return np.arange(round(seconds * 1000 / STEP_MS)) * STEP_MS / 1000


def shot_noise(rng, level_nS, quantum_nS, tau_ms):
    """Poisson events that decay exponentially, at the rate that gives `level_nS` (an array) on average."""
    events = rng.poisson(level_nS / quantum_nS * STEP_MS / tau_ms)
    return lfilter([quantum_nS], [1, -math.exp(-STEP_MS / tau_ms)], events)


def wandering(rng, seconds, tau_ms):
    """A unit Ornstein-Uhlenbeck process."""
    decay = math.exp(-STEP_MS / tau_ms)
    kicks = rng.standard_normal(len(clock(seconds))) * math.sqrt(1 - decay**2)
    return lfilter([1], [1, -decay], kicks, zi=[rng.standard_normal()])[0]


def steps(*amplitudes_pA, on_s=0.5, off_s=0.3):
    rest = np.zeros(len(clock(off_s)))
    return np.concatenate([rest, *(np.r_[np.full(len(clock(on_s)), float(a)), rest] for a in amplitudes_pA)])


def record(neuron, current_pA, g_E=None, g_I=None, seed=0, rate_hz=10_000):
    """A noisy sweep with its truth. The arrays are on the clock's grid."""
    g_E, g_I = (np.zeros(len(current_pA)) if g is None else g for g in (g_E, g_I))
    n = neuron
    constants = (n.C, n.g_L, n.E_L, n.g_Na, n.g_Kd, n.g_M, n.V_T, n.C_dendrite, n.g_coupling, n.E_I)
    every = slice(None, None, round(1000 / STEP_MS / rate_hz))
    states = _integrate(*map(float, constants), current_pA, g_E, g_I)[every]
    truth = dict(zip(("v_mV", "m", "h", "n", "p"), states.T, strict=True), g_E_nS=g_E[every], g_I_nS=g_I[every])
    noise = n.noise_mV * np.random.default_rng(seed).standard_normal(len(states))
    voltage = truth["v_mV"] + n.R_e * current_pA[every] / 1000 + noise
    return Sweep(voltage, rate_hz, current_pA[every].copy(), "simulated", truth=truth)
