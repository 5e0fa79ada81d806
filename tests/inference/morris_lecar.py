"""The paper's cell and its Algorithm 1 in plain NumPy, sharing no code with the product.

The benchmarks' peers use these equations too, so nothing of neurogui may be imported here.
"""

import numpy as np

DT_MS = 0.25
START_MEAN, START_SD = (-60.0, 0.0), (1.0, 0.01)


def predict(p, v, n, xp=np):
    """One Euler step: the means of v and n, and the variance of v."""
    m_steady = (1 + xp.tanh((v - p["V1"]) / p["V2"])) / 2
    n_steady = (1 + xp.tanh((v - p["V3"]) / p["V4"])) / 2
    outward = p["g_L"] * (v - p["E_L"]) + p["g_Ca"] * m_steady * (v - p["E_Ca"]) + p["g_K"] * n * (v - p["E_K"])
    return (
        v + DT_MS / p["C_m"] * (p["I_app"] - outward),
        n + DT_MS * p["phi"] * (n_steady - n) * xp.cosh((v - p["V3"]) / (2 * p["V4"])),
        (DT_MS / p["C_m"]) ** 2 * (p["sigma_app"] ** 2 + ((v - p["E_L"]) * p["sigma_leak"]) ** 2),
    )


def conditioned(mean, variance, observed, sigma_y):
    narrowed = 1 / (1 / variance + 1 / sigma_y**2)
    return narrowed * (mean / variance + observed / sigma_y**2), narrowed


def log_density(x, mean, variance, xp=np):
    return -((x - mean) ** 2 / variance + xp.log(2 * np.pi * variance)) / 2


def plain_filter(p, voltage, count, rng):
    """Draw, weigh, then resample at every step. Returns means, variances and the log-likelihood."""
    v, n, variance = (np.full(count, x) for x in (*START_MEAN, START_SD[0] ** 2))
    sd_n, means, variances, log_likelihood = START_SD[1], [], [], 0.0
    for observed in voltage:
        weight = np.exp(log_density(observed, v, variance + p["sigma_y"] ** 2))
        log_likelihood += np.log(weight.mean())
        weight /= weight.sum()
        v, variance = conditioned(v, variance, observed, p["sigma_y"])
        states = np.array([rng.normal(v, np.sqrt(variance)), rng.normal(n, sd_n)])
        means.append(states @ weight)
        variances.append((states - means[-1][:, None]) ** 2 @ weight)
        chosen = np.searchsorted(np.cumsum(weight)[:-1], (rng.random() + np.arange(count)) / count)
        (v, n, variance), sd_n = predict(p, *states[:, chosen]), p["sigma_n"]
    return np.array(means), np.array(variances), log_likelihood
