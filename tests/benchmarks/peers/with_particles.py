"""The paper's filter and PMCMC in the `particles` library.

The guided filter is written straight as a Feynman-Kac model. Built from the library's distribution objects, it would
be several times slower.
"""

import numpy as np
import particles
from particles import collectors, distributions, mcmc

from tests.inference.morris_lecar import START_MEAN, START_SD, conditioned, log_density, predict


class GuidedFilter(particles.FeynmanKac):
    def __init__(self, ssm, data):
        super().__init__(len(data))
        self.values, self.voltage = ssm, data
        self.rng = np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002

    def _draw(self, t, v, n, variance, sd_n):
        observed, sigma_y = self.voltage[t], self.values["sigma_y"]
        self._log_weight = log_density(observed, v, variance + sigma_y**2)
        v, variance = conditioned(v, variance, observed, sigma_y)
        normals = self.rng.standard_normal((2, len(v)))
        return np.array([v + np.sqrt(variance) * normals[0], n + sd_n * normals[1]]).T

    def M0(self, N):
        return self._draw(0, np.full(N, START_MEAN[0]), START_MEAN[1], START_SD[0] ** 2, START_SD[1])

    def M(self, t, xp):
        return self._draw(t, *predict(self.values, *xp.T), self.values["sigma_n"])

    def logG(self, t, xp, x):
        return self._log_weight


def _seed(seed):
    np.random.seed(seed)  # noqa: NPY002 - the library draws from NumPy's global generator


def _moments(weight, states):
    mean = weight @ states
    return mean, weight @ (states - mean) ** 2


def run_filter(values, voltage, count, seed):
    _seed(seed)
    run = particles.SMC(fk=GuidedFilter(values, voltage), N=count, collect=[collectors.Moments(mom_func=_moments)])
    run.run()
    return np.array([mean for mean, _ in run.summaries.moments]), run.logLt


def run_pmmh(values, voltage, count, seed, iterations, prior_mean, prior_sd, start, covariance):
    """Samples (log g_L, E_L), from `start`, with the library's adaptive random walk begun at `covariance`."""
    _seed(seed)
    names = ("log_g_L", "rest")
    laws = {name: distributions.Normal(*law) for name, *law in zip(names, prior_mean, prior_sd, strict=True)}
    prior = distributions.StructDist(laws)
    sampler = mcmc.PMMH(
        ssm_cls=lambda log_g_L, rest: values | {"g_L": np.exp(log_g_L), "E_L": rest},
        fk_cls=GuidedFilter,
        prior=prior,
        data=voltage,
        Nx=count,
        niter=iterations,
        theta0=np.array([tuple(start)], dtype=prior.dtype),
        rw_cov=np.array(covariance),
    )
    sampler.run()
    return np.column_stack([sampler.chain.theta[name] for name in names])
