"""Particle MCMC, the paper's Algorithm 3: Metropolis on a particle filter's estimate of the likelihood.

Every iteration of every chain has a seed of its own. So the samples do not depend on the number of cores, and a run
that is stopped and extended equals one that never stopped.
"""

import math
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from neurogui.inference import metropolis
from neurogui.inference.chains import Chains
from neurogui.inference.look_ahead import log_likelihood
from neurogui.inference.metropolis import Walker
from neurogui.inference.optimiser import Optimum, kalman_errors, optimise
from neurogui.inference.prior import Prior
from neurogui.inference.system import Diverged, Trace, Values
from neurogui.inference.threads import in_parallel
from neurogui.models.interface import Model

_ROUND_SECONDS = 0.2
# Extra voltage variance per step, in mV². A model far from the truth misplaces spikes and its likelihood is full of
# false peaks; with slack the filter stays on the data, and the peaks smooth out.
_SLACKS = (1.0, 0.01, 0.0)
# From typed values the proposal first shrinks to suit the slope, and then has to regrow to suit the peak.
_ADAPTATION_RESTARTS = (0, 50, 100, 200, 400)
_AGE_AT_OPTIMUM = 30


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of the prior's parameters, shared by all the traces; the other parameters stay at `values`."""

    model: Model
    values: Values
    traces: Sequence[Trace]
    prior: Prior
    particles: int
    refinements: int | None
    """None for the paper's one-step proposal."""

    def energy(self, point: np.ndarray, seed: np.random.SeedSequence) -> float:
        values = {**self.values, **self.prior.values(point)}
        energy = self.prior.energy(point)
        for trace, own_seed in zip(self.traces, seed.spawn(len(self.traces)), strict=True):
            try:
                system = trace.system(self.model, values)
            except Diverged:
                return math.inf
            voltage = trace.membrane_voltage(self.model, values)
            energy -= log_likelihood(
                system, voltage, trace.inputs, trace.dt_ms, self.particles, own_seed, self.refinements
            )
        return energy

    def find_optimum(self) -> Generator[float, None, Optimum]:
        point = self.prior.point(self.values)
        for slack in _SLACKS:
            errors = kalman_errors(self.model, self.values, self.traces, slack)
            optimum = yield from optimise(errors, self.prior, point, tolerance=1.0 if slack else 0.02)
            point = optimum.point
        return optimum


def _seed(seed: int, chain: int, iteration: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(chain, iteration))


def start_chains(posterior: Posterior, count: int, seed: int, optimum: Optimum | None) -> Chains:
    """Scatter the chains about the optimum, more widely than the posterior, or put them all at the values given."""
    prior, size = posterior.prior, len(posterior.prior.names)

    def walker(chain: int) -> Walker:
        scatter, filtering = _seed(seed, chain, 0).spawn(2)
        point, factor = prior.point(posterior.values), np.diag(prior.sd / 5)
        if optimum:
            spread = np.linalg.cholesky(optimum.covariance)
            point = optimum.point + 1.5 * spread @ np.random.default_rng(scatter).standard_normal(size)
            factor = 2.4 / math.sqrt(size) * spread
        return Walker(point, posterior.energy(point, filtering), factor)

    walkers = tuple(in_parallel(walker, range(count)))
    nothing = np.empty((count, 0))
    return Chains(prior, np.empty((count, 0, size)), nothing, nothing.astype(bool), walkers, optimum is not None)


def _age(iteration: int, optimised: bool) -> int:
    if optimised:
        return iteration + _AGE_AT_OPTIMUM
    return iteration - max(restart for restart in _ADAPTATION_RESTARTS if restart < iteration)


def _walk(posterior: Posterior, chains: Chains, seed: int, steps: int, chain: int) -> list[tuple[Walker, bool]]:
    walker, history = chains.walkers[chain], []
    for iteration in range(chains.iterations + 1, chains.iterations + steps + 1):
        age = _age(iteration, chains.optimised)
        walker, accepted = metropolis.step(walker, posterior.energy, age, _seed(seed, chain, iteration))
        history.append((walker, accepted))
    return history


def sample(posterior: Posterior, chains: Chains, iterations: int, seed: int) -> Iterator[Chains]:
    """Extend every chain to `iterations`, yielding the whole of them a few times a second."""
    steps = 1
    while chains.iterations < iterations:
        steps, began = min(steps, iterations - chains.iterations), time.perf_counter()
        histories = list(in_parallel(partial(_walk, posterior, chains, seed, steps), range(len(chains.walkers))))
        chains = replace(
            chains,
            points=np.hstack([chains.points, [[walker.point for walker, _ in history] for history in histories]]),
            energies=np.hstack([chains.energies, [[walker.energy for walker, _ in history] for history in histories]]),
            accepted=np.hstack([chains.accepted, [[accepted for _, accepted in history] for history in histories]]),
            walkers=tuple(history[-1][0] for history in histories),
        )
        steps = max(1, min(4 * steps, int(steps * _ROUND_SECONDS / (time.perf_counter() - began + 1e-6))))
        yield chains
