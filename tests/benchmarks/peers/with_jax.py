"""The paper's filter as one jitted JAX scan: float32, noise drawn in bulk, resampling only when ESS < N/2."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from tests.inference.morris_lecar import START_MEAN, START_SD, conditioned, log_density, predict


@partial(jax.jit, static_argnames="count")
def _filter(values, voltage, key, count):
    even = jnp.full(count, -np.log(count), jnp.float32)

    def resample(predicted, log_weight, offset):
        # Counting offspring is faster here than a binary search for each particle.
        ends = jnp.ceil(jnp.cumsum(jnp.exp(log_weight)) * count - offset).astype(jnp.int32)
        ancestors = jnp.minimum(jnp.cumsum(jnp.zeros(count, jnp.int32).at[ends].add(1, mode="drop")), count - 1)
        return tuple(row[ancestors] for row in predicted), even

    def step(carried, given):
        predicted, sd_n, log_weight = carried
        observed, normals, offset = given
        log_weight += log_density(observed, predicted[0], predicted[2] + values["sigma_y"] ** 2, jnp)
        log_mass = jax.nn.logsumexp(log_weight)
        log_weight -= log_mass
        depleted = jnp.sum(jnp.exp(2 * log_weight)) > 2 / count
        (v, n, variance), log_weight = jax.lax.cond(
            depleted, resample, lambda *kept: kept[:2], predicted, log_weight, offset
        )
        v, variance = conditioned(v, variance, observed, values["sigma_y"])
        states = jnp.stack([v + jnp.sqrt(variance) * normals[0], n + sd_n * normals[1]])
        weight = jnp.exp(log_weight)
        mean = states @ weight
        spread = (states - mean[:, None]) ** 2 @ weight
        return (predict(values, *states, jnp), values["sigma_n"], log_weight), (mean, spread, log_mass)

    first, second = jax.random.split(key)
    noise = jax.random.normal(first, (len(voltage), 2, count)), jax.random.uniform(second, (len(voltage),))
    start = tuple(jnp.full(count, x, jnp.float32) for x in (*START_MEAN, START_SD[0] ** 2))
    return jax.lax.scan(step, (start, jnp.float32(START_SD[1]), even), (voltage, *noise))[1]


def run_filter(values, voltage, count, seed):
    values = {name: np.float32(value) for name, value in values.items()}
    mean, _, log_mass = _filter(values, np.array(voltage, np.float32), jax.random.key(seed), count)
    return np.asarray(mean), float(np.sum(np.asarray(log_mass), dtype=float))
