"""`check_family`, which tests a new family for common mistakes."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, aligned
from .family import Family, differences
from .guards import box, inputs, kinks, normalized, require, values, weights
from .loops import CompiledLoops, loops_of
from .weighting import flat_weight, sharpness_weight

# Central differences are good to about 1e-6 on sharp atoms; a wrong formula is far outside this.
_GRADIENT_TOLERANCE = 1e-3
# The same atom and row must give the same value in any batch, up to the order of sums.
_BATCH_TOLERANCE = 1e-8
# Compiled loops round their inputs to float32, and a sharp atom magnifies that.
_SINGLE_TOLERANCE = 1e-3


def check_family(
    family: Family, n_features: int = 3, random_state: int = 0, *, X: Array | None = None
) -> None:
    """Raise a ValueError that names the first fault of a family.

    It checks shapes, finiteness (on the bounds too), positive weights, independence
    from the batch, untouched arguments, `inputs`, and gradients against finite differences.
    It compares any compiled loops, and the weights of the compiled search, with the NumPy methods.
    `formula` is checked whenever a model is read or exported.

    Parameters
    ----------
    family : Family
    n_features : int
        The number of inputs to try it on.
    random_state : int
        Seeds the rows and the atoms that are tried.
    X : array-like of shape (n_rows, n_features), optional
        For ``scaling="none"``: rows are drawn from its range, and not from [0, 1].

    Examples
    --------
    >>> from econ.dictionaries import Perceptron
    >>> check_family(Perceptron())
    """
    if not isinstance(family, Family):
        raise TypeError(f"Expected an instance of Family, got {family!r}.")
    rng = np.random.default_rng(random_state)
    ends = np.outer([0.0, 1.0], np.ones(n_features)) if X is None else np.array(X, dtype=float)
    if ends.ndim != 2 or not ends.size or not np.isfinite(ends).all():
        raise ValueError("X must be a table of finite numbers.")
    ends, n_features = np.array([ends.min(axis=0), ends.max(axis=0)]), ends.shape[1]
    X = rng.uniform(ends[0], ends[1], (23, n_features))
    low, high = box(family, n_features)
    finite = family.candidates(X)
    if finite is None:
        inner = rng.uniform(low, high, (7, len(low)))
        for active in (inner[:0], inner):  # every fit begins with no atom
            starts = family.starts(X, rng.random(len(X)), active, 9, rng)
            starts = np.clip(require(family, "starts", starts, (9, len(low))), low, high)
        # Move the starts a little, because gradients are not defined at kinks and bounds.
        inner = np.vstack([inner, starts + 0.01 * (rng.uniform(low, high, starts.shape) - starts)])
        params = np.vstack([inner, starts, low, high])
        require(family, "first_steps", family.first_steps(params, n_features), params.shape)
        kinks(family, n_features)
    else:
        params = require(family, "candidates", finite, (len(finite), len(low)))[:50]
    _check_values(family, params, np.vstack([X, ends]))
    _check_inputs(family, params, X)
    weights(family, params)
    normalized(family)
    if finite is None:
        _check_gradients(family, inner, X, rng)
    if isinstance(loops := loops_of(family, n_features), CompiledLoops):
        rows = rng.uniform(ends[0], ends[1], (64, n_features))  # whole vectors, as in a fit
        _check_compiled(loops, params, rows, rng)


def _check_values(family: Family, params: Array, X: Array) -> None:
    given_params, given_X = params.copy(), X.copy()
    batch = values(family, given_params, given_X)
    if not (np.array_equal(given_params, params) and np.array_equal(given_X, X)):
        raise ValueError(f"{family!r}.evaluate changed its arguments.")
    by_atom = np.hstack([values(family, atom[None], X) for atom in params])
    by_row = np.vstack([values(family, params, row[None]) for row in X])
    for single in (by_atom, by_row):
        if np.abs(single - batch).max() > _BATCH_TOLERANCE * np.abs(batch).max():
            raise ValueError(f"{family!r}.evaluate depends on the other atoms or rows in a batch.")


def _check_inputs(family: Family, params: Array, X: Array) -> None:
    for atom in params:
        moved = np.where(inputs(family, atom, X.shape[1]), X, X[::-1])
        before, after = (values(family, atom[None], rows) for rows in (X, moved))
        if np.abs(after - before).max() > _BATCH_TOLERANCE * np.abs(before).max():
            raise ValueError(f"{family!r}.inputs leaves out an input that an atom depends on.")


def _check_gradients(family: Family, params: Array, X: Array, rng: np.random.Generator) -> None:
    factors = rng.standard_normal((len(X), len(params)))
    d = X.shape[1]

    def compare(method: str, result: Array, function: Callable[[Array], Array]) -> None:
        expected = differences(function, params, *box(family, d))
        error = np.abs(require(family, method, result, expected.shape) - expected)
        error = error.reshape(-1, params.shape[1]).max(axis=0)
        scale = np.abs(expected).reshape(-1, params.shape[1]).max(axis=0)
        wrong = error > _GRADIENT_TOLERANCE * (scale + _GRADIENT_TOLERANCE * scale.max())
        if wrong.any():
            raise ValueError(
                f"{family!r}.{method} disagrees with finite differences in parameter "
                f"{wrong.argmax()}, by {error[wrong.argmax()]:.3g}."
            )

    compare("gradient", family.gradient(params, X), lambda p: values(family, p, X))
    pulled = family.pullback(params, X, factors)
    compare("pullback", pulled, lambda p: (values(family, p, X) * factors).sum(axis=0))
    compare("weight_gradient", family.weight_gradient(params, d), family.weight)


def _check_compiled(
    loops: CompiledLoops, params: Array, X: Array, rng: np.random.Generator
) -> None:
    family, tile, params = loops.family, loops.prepare(X), np.ascontiguousarray(params)

    def compare(what: str, result: Array, method: str, expected: Array) -> None:
        error = np.abs(result - expected).max()
        if not error <= _SINGLE_TOLERANCE * np.abs(expected).max():
            raise ValueError(
                f"{family!r}: its compiled {what} disagrees with {method}, by {error:.3g}."
            )

    block = aligned((len(params), len(X)))
    for n_rows_of_factors in (len(params), 1):
        block.fill(np.nan)
        loops.evaluate(tile, params, block)
        compare("evaluate", block.T, "evaluate", values(family, params, X))
        factors = rng.standard_normal((n_rows_of_factors, len(X)), np.float32)
        expected = family.pullback(params, X, np.broadcast_to(factors, block.shape).T.astype(float))
        gradient = expected.copy()  # the loop must add to what is there
        loops.pullback(tile, params, block, factors, False, gradient)
        # At a kink, a family with limits on its inputs may leave the derivative out.
        free = (params != 0) | (kinks(family, X.shape[1]) == 0)
        compare("pullback", (gradient - expected) * free, "pullback", expected * free)
    if (flat := flat_weight(family)) is not None:
        at, slopes = kinks(family, X.shape[1]), np.empty(params.shape[1])
        found = [sharpness_weight(params, j, flat, at, slopes) for j in range(len(params))]
        compare("weight", np.array(found) / weights(family, params), "weight", np.ones(len(params)))
