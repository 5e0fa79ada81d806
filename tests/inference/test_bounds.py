import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurogui.inference.bounds import Bounds
from tests.inference.cases import paper_case
from tests.inference.linear import exact, linear_case
from tests.inference.morris_lecar import START_SD, predict


def bounds_of(cases, cut):
    first, states = cases[0], np.array([case.path.states for case in cases])
    bounds = Bounds(first.model, first.values, first.system, first.trace.dt_ms, len(cases))
    pieces = [bounds.update(states[:, rows], first.trace.inputs[rows]) for rows in (slice(cut), slice(cut, None))]
    return np.concatenate(pieces, axis=1)


@pytest.mark.parametrize("changes", [{}, {"sigma_v": 0}, {"sigma_g": 0}], ids=str)
def test_on_a_linear_model_both_bounds_are_the_kalman_covariance(changes):
    cases = [linear_case(80, seed, **changes) for seed in range(3)]
    for bound in bounds_of(cases, cut=1):
        assert_allclose(bound**2, exact(cases[0]).variance, rtol=1e-6)


def test_the_pcrb_is_tichavskys_recursion():
    cases = [paper_case(inaccuracy=0.1, samples=400, seed=seed) for seed in range(20)]
    p, states = cases[0].values, np.array([case.path.states for case in cases])
    observed = np.diag([p["sigma_y"] ** -2, 0])
    information = [np.diag(np.array(START_SD) ** -2) + observed]
    for v, n in states.transpose(1, 2, 0)[:-1]:
        # A complex step gives derivatives to full precision.
        slopes = np.array([predict(p, v + 1e-20j, n), predict(p, v, n + 1e-20j)]).imag.T * 1e20
        jacobian, noise_slope, variance = slopes[:, :2], slopes[:, 2], predict(p, v, n)[2]
        precision = np.array([np.diag([1 / q, p["sigma_n"] ** -2]) for q in variance])
        relative = noise_slope / variance[:, None]
        d11 = np.mean(jacobian.mT @ precision @ jacobian, axis=0) + relative.T @ relative / (2 * len(v))
        d12, d22 = -np.mean(jacobian.mT @ precision, axis=0), precision.mean(axis=0) + observed
        information.append(d22 - d12.T @ np.linalg.solve(information[-1] + d11, d12))
    expected = np.linalg.inv(information).diagonal(axis1=1, axis2=2)
    assert_allclose(bounds_of(cases, cut=150)[0] ** 2, expected, rtol=1e-7)
