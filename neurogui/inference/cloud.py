"""A population of particles and the loop that carries it along a trace.

Under both proposals a weight depends on the previous state alone. So each step weighs, resamples if fewer than half
the particles still count, and only then draws: copies of one ancestor part at once.
"""

import math
from typing import NamedTuple

import numpy as np

from neurogui.inference.guide import Guide
from neurogui.inference.jit import inlined, invoke, kernel
from neurogui.inference.lane_math import new_streams, random_words, uniform
from neurogui.inference.lanes import WIDTH, load, padded, store
from neurogui.inference.proposals import draw_ahead, draw_one_step, fill_normals, weigh_ahead, weigh_one_step
from neurogui.inference.system import System
from neurogui.inference.weights import choose_ancestors, moments, normalise


class Cloud(NamedTuple):
    """Arrays have a column per particle, padded to whole vectors with particles of no weight."""

    particles: int
    states: np.ndarray
    log_weight: np.ndarray
    owed: np.ndarray
    """Log-weight that the look-ahead holds back until the next sample."""
    streams: np.ndarray
    """A generator per particle, then a vector of them for resampling."""
    log_likelihood: np.ndarray
    """One float64, so that the sum runs in the same order however the trace is cut."""

    @staticmethod
    def new(size: int, particles: int, seed: np.random.SeedSequence) -> "Cloud":
        width = padded(particles)
        log_weight = np.full(width, -np.inf, np.float32)
        log_weight[:particles] = -math.log(particles)
        states, owed = np.zeros((size, width), np.float32), np.zeros(width, np.float32)
        return Cloud(particles, states, log_weight, owed, new_streams(seed, width + WIDTH), np.zeros(1))

    def copy(self) -> "Cloud":
        return Cloud(self.particles, *(array.copy() for array in self[1:]))

    def regrown(self, particles: int, seed: np.random.SeedSequence) -> "Cloud":
        """The same distribution, resampled to another size."""
        new = Cloud.new(len(self.states), particles, seed)
        weight = np.nan_to_num(np.exp(self.log_weight.astype(float)))
        chosen = np.random.default_rng(seed.spawn(1)[0]).choice(len(weight), len(new.owed), p=weight / weight.sum())
        new.states[:], new.owed[:] = self.states[:, chosen], self.owed[chosen]
        new.log_likelihood[:] = self.log_likelihood
        return new

    def evidence(self) -> float:
        """The log of an unbiased estimate of the likelihood of the samples so far."""
        with np.errstate(invalid="ignore"):
            terms = self.log_weight.astype(float) + self.owed
        return float(self.log_likelihood[0] + np.logaddexp.reduce(terms[np.isfinite(terms)]))


class Record(NamedTuple):
    """What a pass leaves behind, a row per sample. An array with one row is reused; one with none is not wanted."""

    ess: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    outputs: np.ndarray
    weight: np.ndarray
    ancestors: np.ndarray
    """A row starts with -1 where there was no resampling."""

    @staticmethod
    def new(samples: int, outputs: int, particles: int, moments: bool = False, history: bool = False) -> "Record":
        width, kept = padded(particles), samples if history else 1
        summary = (samples if moments else 0, outputs)
        return Record(
            np.empty(samples),
            np.empty(summary),
            np.empty(summary),
            np.empty((kept if moments or history else 0, outputs, width), np.float32),
            np.empty((kept, width), np.float32),
            np.empty((kept, width), np.int32),
        )


@inlined
def _resample(cloud: Cloud, predicted: np.ndarray, weight: np.ndarray, ancestors: np.ndarray) -> None:
    spare = cloud.states[0]
    store(spare, 0, uniform(random_words(cloud.streams, len(weight))))
    choose_ancestors(weight, cloud.particles, spare[0], ancestors)
    for row in range(len(predicted)):
        for i in range(len(weight)):
            spare[i] = predicted[row, np.uint32(ancestors[i])]
        for i in range(0, len(weight), WIDTH):
            store(predicted, (row, i), load(spare, i))
    even = -math.log(cloud.particles)
    for i in range(cloud.particles):
        weight[i], cloud.log_weight[i] = 1 / cloud.particles, even


@kernel
def _carry(
    system: System,
    cloud: Cloud,
    voltage: np.ndarray,
    inputs: np.ndarray,
    at_start: bool,
    guide: Guide,
    record: Record,
    first: int,
    last: int,
    predicted: np.ndarray,
    normals: np.ndarray,
) -> int:
    size, width = len(system.slots), len(cloud.owed)
    guided = len(guide.centre) > 0
    for k in range(first, last):
        is_first = at_start and k == 0
        if is_first:
            for i in range(0, width, WIDTH):
                for j in range(size):
                    store(predicted, (j, i), system.start[j])
                store(predicted, (size, i), system.noise_sd[0, 0] ** 2)
        else:
            invoke(system.advance, cloud.states, predicted, width, inputs[k], system.constants, system.substeps)

        if guided or k == first:
            for i in range(0, width, WIDTH):
                store(cloud.log_weight, i, load(cloud.log_weight, i) + load(cloud.owed, i))
                store(cloud.owed, i, 0.0)
        if guided:
            shared = weigh_ahead(size, predicted, guide, k, cloud.log_weight)
        else:
            shared = weigh_one_step(predicted, voltage[k], system.sigma_y, cloud.log_weight)
        row = min(k, len(record.weight) - 1)
        weight, ancestors = record.weight[row], record.ancestors[row]
        log_mass, record.ess[k] = normalise(cloud.log_weight, weight)
        if not math.isfinite(log_mass + shared):
            return k
        cloud.log_likelihood[0] += log_mass + shared

        ancestors[0] = -1
        if record.ess[k] < cloud.particles / 2:
            _resample(cloud, predicted, weight, ancestors)

        fill_normals(cloud.streams, normals)
        if guided:
            draw_ahead(size, predicted, guide, k, voltage[k], system.sigma_y, normals, cloud.states, cloud.owed)
        else:
            noise_sd = system.noise_sd[0 if is_first else 1]
            draw_one_step(predicted, voltage[k], system.sigma_y, noise_sd, normals, cloud.states)

        if len(record.outputs):
            invoke(system.observe, cloud.states, record.outputs[row], width, inputs[k], system.constants)
        if len(record.mean):
            moments(record.outputs[row], weight, record.mean[k], record.variance[k])
    return last


def carry(
    system: System,
    cloud: Cloud,
    voltage: np.ndarray,
    inputs: np.ndarray,
    at_start: bool,
    guide: Guide | None,
    record: Record,
    samples: range | None = None,
) -> int:
    """Move the cloud through `samples`, by the paper's one-step proposal if there is no guide.

    Return the sample at which it stopped: early, if every particle diverged.
    """
    size, width = cloud.states.shape
    samples = range(len(voltage)) if samples is None else samples
    predicted, normals = np.empty((size + 1, width), np.float32), np.empty((size + size % 2, width), np.float32)
    guide = guide or Guide.empty(0, size)
    return _carry(
        system, cloud, voltage, inputs, at_start, guide, record, samples.start, samples.stop, predicted, normals
    )
