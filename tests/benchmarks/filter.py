"""The paper's filter (Morris-Lecar, 500 ms, N = 500) against the `particles` library and a jitted JAX scan.

python -m tests.benchmarks.filter
"""

import time

import numpy as np

from tests.benchmarks.peers.process import peer, use_one_core
from tests.inference.cases import paper_case

PARTICLES, REPEATS = 500, 20


def main():
    use_one_core()
    case = paper_case()
    given = {"values": case.values, "voltage": case.voltage, "count": PARTICLES}

    def ours(seed):
        began = time.process_time()
        found = case.filtered(PARTICLES, seed)
        return (found.mean, found.log_likelihood), time.process_time() - began

    with peer("with_particles") as library, peer("with_jax") as jax:
        filters = {
            "neurogui": ours,
            "particles": lambda seed: library("run_filter", seed=seed, **given),
            "JAX scan": lambda seed: jax("run_filter", seed=seed, **given),
        }
        # They take turns, so that a busy machine slows all alike. The first round compiles, and is dropped.
        rounds = [[run(seed) for run in filters.values()] for seed in range(1 + REPEATS)][1:]

    print("filter      ms     ns/particle/sample  times ours  RMSE v  RMSE n   log-likelihood")
    reference = None
    for name, runs in zip(filters, zip(*rounds, strict=True), strict=True):
        seconds = np.median([seconds for _, seconds in runs])
        rmse = np.sqrt(np.mean([(np.array(mean) - case.path.states) ** 2 for (mean, _), _ in runs], axis=(0, 1)))
        likelihoods = [likelihood for (_, likelihood), _ in runs]
        reference = reference or (seconds, rmse)
        print(
            f"{name:<10}  {1e3 * seconds:<6.1f} {1e9 * seconds / PARTICLES / len(case.voltage):<19.1f} "
            f"{seconds / reference[0]:<11.1f} {rmse[0]:.4f}  {rmse[1]:.5f}  "
            f"{np.mean(likelihoods):.1f} ± {np.std(likelihoods, ddof=1):.1f}"
        )
        if not np.allclose(rmse, reference[1], rtol=0.05):
            raise SystemExit(f"{name} does not compute the same answer, so the times cannot be compared.")


if __name__ == "__main__":
    main()
