"""The mini-batch solver takes any family, and minimises the same objective as the exact one."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.numpy_families import Broadcast, Products, Subclass
from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import (
    Family,
    GaussianCST,
    GaussianDIAG,
    GaussianFULL,
    Linear,
    OnGrid,
    Polynomial,
    PowerProduct,
)
from econ.dictionaries.mix import Mix
from econ.linear import SparseRegressor
from econ.optimizers import MultiStart
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.registry import choose_solver
from econ.solvers.solver import starting_at

rng = np.random.default_rng(0)
X = rng.uniform(0.05, 1, (300, 2))
Y = np.exp(-8 * (X[:, 0] - 0.4) ** 2) + X[:, 1] ** 2 + rng.normal(0, 0.02, 300)


class Wave(Family):
    """Only the two methods that a family must have."""

    def bounds(self, n_features):
        return [-6, -6, -np.pi], [6, 6, np.pi]

    def evaluate(self, params, X):
        return np.cos(X @ params[:, :2].T + params[:, 2])


class CheapAtOnePoint(GaussianCST):
    def weight(self, params):
        return 1 + 100 * (params[:, 0] - 0.7) ** 2


class CompiledCheapAtOnePoint(CheapAtOnePoint):
    def compiled(self, n_features):
        return GaussianCST.compiled(self, n_features)


def solver_of(name, families, X=X, y=Y):
    weight = np.full(len(X), 1 / len(X))
    mix = Mix(families, X.shape[1])
    dictionary = FamilyDictionary(mix, X, weight, MultiStart(), np.random.default_rng(0))
    problem = Problem(dictionary, y[:, None], weight)
    return choose_solver(name, problem)(problem)


@pytest.mark.parametrize(
    "families",
    [
        [GaussianDIAG(), Linear()],
        [GaussianFULL()],
        [GaussianDIAG(weighting="norm")],
        [Polynomial()],
        [PowerProduct()],
        [Wave(), GaussianCST(), Linear()],
        [OnGrid(GaussianCST(), 4)],
    ],
    ids=lambda families: type(families[0]).__name__,
)
def test_it_reaches_the_objective_of_the_exact_solver(families):
    exact, batches = solver_of("asd", families), solver_of("sgd", families)
    alphas = exact.largest_alpha() * np.array([0.5, 0.2, 0.1, 0.05])
    for alpha in alphas:
        best = exact.solve(alpha)
        batches.advance(alpha)
    assert batches.solve(alpha).objective == pytest.approx(best.objective, rel=0.03)


@pytest.mark.parametrize("family", [Subclass(), Broadcast(), Products()])
def test_compiled_loops_change_only_the_speed(family):
    compiled, plain = solver_of("sgd", [GaussianDIAG()]), solver_of("sgd", [family])
    for alpha in compiled.largest_alpha() * np.array([0.5, 0.2]):
        plain.dictionary.rng = copy.deepcopy(compiled.dictionary.rng)
        expected, found = compiled.advance(alpha), plain.advance(alpha)
    assert len(expected.atoms) > 1
    assert found.objective == pytest.approx(expected.objective, rel=1e-3)


@pytest.mark.parametrize("kind", [CheapAtOnePoint, CompiledCheapAtOnePoint])
def test_the_steps_follow_a_weight_of_your_own(kind):
    x, family, alpha = np.linspace(0, 1, 256)[:, None], kind(sigma=0.2), 0.01
    y = family.evaluate(np.array([[0.5]]), x)[:, 0]
    # With one atom the LASSO has a closed form, so a scan finds the best centre.
    centers = np.linspace(0, 1, 1001)[:, None]
    columns = family.evaluate(centers, x) - family.evaluate(centers, x).mean(axis=0)
    gains = (y @ columns / len(x) - alpha * family.weight(centers)) / columns.std(axis=0)
    best = centers[gains.argmax(), 0]
    assert best > 0.55
    solver = solver_of("sgd", [family], x, y)
    solver.schedule = replace(solver.schedule, final_effort=20)
    solver.restart(starting_at(np.array([[0, 0.5]]), np.array([[0.5]]), np.zeros(1)))
    solver.shorten(alpha, 0.0, lambda: False)
    assert solver.terms.atoms[0, 1] == pytest.approx(best, abs=0.01)


def test_the_estimators_take_a_family_without_compiled_loops():
    model = ECONRegressor(Wave(), solver="sgd", alpha=1e-3, random_state=0).fit(X, Y)
    assert model.score(X, Y) > 0.99
    labels = np.digitize(Y, np.quantile(Y, [1 / 3, 2 / 3]))
    classifier = ECONClassifier(Subclass(), solver="sgd", alpha=1e-3, random_state=0)
    assert classifier.fit(X, labels).score(X, labels) > 0.9


def test_tiny_inputs_reach_a_family_unrounded():
    class LogWave(Wave):
        def evaluate(self, params, X):
            return super().evaluate(params, np.log(1e9 * X))

    y = np.cos(np.log(X) @ [2, 1])
    model = ECONRegressor(LogWave(), solver="sgd", alpha=0.01, scaling="none", random_state=0)
    assert model.fit(X * 1e-9, y).score(X * 1e-9, y) > 0.99


def test_a_matrix_is_refused():
    with pytest.raises(ValueError, match="solver='sgd' cannot take a matrix"):
        SparseRegressor(0.1, solver="sgd").fit(X, Y)
