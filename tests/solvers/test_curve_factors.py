"""One factor's sums, posterior and evidence, against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.stats import multivariate_normal

from econ.solvers.curves import banded
from econ.solvers.curves.axes import Axis, Bins, curve_axis
from econ.solvers.curves.sums import LANES, sum_by_bin, sum_lanes


def problem(seed, table=False):
    """Return an axis, its design matrix and targets with noise of variance 1, and their system."""
    rng = np.random.default_rng(seed)
    x = rng.integers(9, size=150).astype(float) if table else rng.lognormal(size=150)
    axis = Axis(0, np.unique(x)) if table else curve_axis(0, *np.unique(x, return_counts=True))
    other, y = rng.normal(1, 0.5, 150).astype("f"), (np.sin(x) + rng.normal(size=150)).astype("f")
    hats = [np.interp(x, axis.points, unit) for unit in np.eye(len(axis.points))]
    ones, sums, system = np.ones(150, "f"), np.zeros((4, axis.size, 5)), np.empty((3, axis.size))
    sum_by_bin(*Bins([axis], x[:, None])[0], y, ones, other, other**2, ones, ones, sums)
    banded.normal_equations(sums, 1.0, system)
    design = np.transpose(hats) * other[:, None]
    return axis, np.pad(design, [(0, 0), (0, table)]), y.astype(float), system


def dense(bands):
    upper = sum(np.diag(band[: len(band) - k], k) for k, band in enumerate(bands))
    return upper + np.triu(upper, 1).T


def evidence_over_a_constant(design, y, precision):
    """The log density of what a constant factor cannot fit, less that for pure noise."""
    rest = null_space(design.sum(axis=1)[None])
    covariance = rest.T @ design @ np.linalg.pinv(precision, 1e-13) @ design.T @ rest
    unit = np.eye(len(covariance))
    return np.diff([multivariate_normal(cov=c).logpdf(y @ rest) for c in (unit, unit + covariance)])


def check(design, y, precision, posterior, solved, log_determinant=0.0):
    covariance, constant = np.linalg.inv(design.T @ design + precision), design.sum(axis=1)
    np.testing.assert_allclose(posterior[0], covariance @ design.T @ y, atol=1e-5)
    np.testing.assert_allclose(posterior[1], np.diag(covariance), rtol=1e-4)
    assert solved[1] == pytest.approx(np.trace(covariance @ design.T @ design), rel=1e-4)
    total = constant @ constant
    evidence = (solved[0] + log_determinant + np.log(total) - (constant @ y) ** 2 / total) / 2
    assert evidence == pytest.approx(evidence_over_a_constant(design, y, precision), abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", ["smooth", "very smooth", "sharp"])
def test_a_curve_is_the_penalised_least_squares_spline(seed, shape):
    axis, design, y, system = problem(seed)
    bands, log_determinant = axis.smooth_priors[shape == "very smooth"]
    if shape == "sharp":
        bands, jumps = np.zeros(system.shape), np.eye(len(axis.gaps))[7]
        log_determinant = banded.sharp_prior(axis.gaps, jumps, 0.0, bands)
        steps = np.diff(np.eye(axis.size), axis=0)
        np.testing.assert_allclose(dense(bands), steps.T / (axis.gaps + jumps) @ steps)
    solved = banded.solve_curve(system, bands, 0.7, posterior := np.empty((4, axis.size)))
    check(design, y, 0.7 * dense(bands), posterior, solved, log_determinant)


@pytest.mark.parametrize("seed", range(3))
def test_a_table_is_a_model_of_random_effects(seed):
    axis, design, y, system = problem(seed, table=True)
    solved = banded.solve_table(system, 3.0, posterior := np.empty((4, axis.size)))
    check(design, y, 3.0 * (np.eye(axis.size) - 1 / axis.size), posterior, solved)


def test_a_line_is_the_least_squares_line_with_a_shrunk_slope():
    axis, design, y, system = problem(0)
    banded.solve_line(system, axis.line, posterior := np.empty((4, axis.size)))
    lines = design @ np.c_[np.ones(axis.size), axis.line]
    slope, variance = np.linalg.lstsq(lines, y)[0][1], np.linalg.inv(lines.T @ lines)[1, 1]
    shrunk = slope * max(1 - variance / slope**2, 0)
    assert shrunk != 0
    np.testing.assert_allclose(posterior[0] - posterior[0, 0], shrunk * axis.line, atol=1e-5)


@pytest.mark.parametrize("table", [False, True])
def test_the_search_computes_each_lanes_evidence(table):
    rng = np.random.default_rng(0)
    codes, parents = rng.integers(70, size=120).astype(np.uint16), rng.normal(size=(120, LANES))
    y, gaps = rng.normal(size=120), rng.uniform(0.5, 2, 0 if table else 69) / 69
    y += parents[:, 3] * np.sin(codes / 5)
    sums, best = np.zeros((70, 2 * LANES), "f"), np.full(LANES, -np.inf)
    sum_lanes(codes, np.c_[parents * y[:, None], parents**2].astype("f"), sums)
    banded.lane_evidence(sums, gaps, 200.0, np.empty((7, LANES)), best)
    steps = np.diff(np.eye(70), axis=0)
    precision = np.eye(70) - 1 / 70 if table else steps.T / gaps @ steps
    for parent, found in list(zip(parents.T, best, strict=True))[2:4]:
        design, strength = np.eye(70)[codes] * parent[:, None], parent @ parent / 200
        expected = evidence_over_a_constant(design, y, strength * precision)
        assert found == pytest.approx(expected, abs=1e-3)
    assert best.argmax() == 3
