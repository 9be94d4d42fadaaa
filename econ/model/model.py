"""The fitted model: a short sum of atoms."""

from dataclasses import dataclass

import numpy as np

from econ.dictionaries import Family, Linear
from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.mix import Mix

from .scaling import Scaling

# Rows are taken in chunks, so that memory does not grow with rows x terms.
_CHUNK = 1024


@dataclass(frozen=True, eq=False)
class Term:
    """An atom with its coefficient.

    Attributes
    ----------
    family : Family
    params : ndarray of shape (n_params,)
        The atom's parameters, on the scaled inputs.
    coef : float, or ndarray of shape (n_outputs,) if there are several outputs
    inputs : tuple of int
        The positions of the inputs that it depends on, after the encoding of categories.
    importance : float
        The standard deviation of its contribution over the training rows.
    """

    family: Family
    params: Array
    coef: float | Array
    inputs: tuple[int, ...]
    importance: float


@dataclass(frozen=True, eq=False)
class Model:
    """``f(x) = intercept + sum_j coef_j phi_j(scaling(x))``, most important term first.

    Attributes
    ----------
    scaling : Scaling
    mix : Mix
    atoms : ndarray
        One row for each term, as `Mix` packs them.
    coef : ndarray of shape (n_terms, n_outputs)
    intercept : ndarray of shape (n_outputs,)
    means, spreads : ndarray of shape (n_terms,)
        Each atom's mean and standard deviation over the training rows.
    """

    scaling: Scaling
    mix: Mix
    atoms: Array
    coef: Array
    intercept: Array
    means: Array
    spreads: Array

    def __call__(self, X: Array) -> Array:
        """Return ``f``, of shape (n_rows, n_outputs)."""
        output = np.empty((len(X), len(self.intercept)))
        for rows in tiles(len(X), _CHUNK):
            output[rows] = self.features(X[rows]) @ self.coef + self.intercept
        return output

    def features(self, X: Array) -> Array:
        """Return each atom's values, of shape (n_rows, n_terms)."""
        return self.mix.columns(self.atoms, self.scaling(X)).T

    def terms(self) -> list[Term]:
        """Return the terms."""
        terms = []
        for atom, coef, spread in zip(self.atoms, self.coef, self.spreads, strict=True):
            family, params = self.mix.unpack(atom)
            used = tuple(sorted(map(self.scaling.source, self.mix.used_inputs(atom))))
            shown = float(coef[0]) if len(coef) == 1 else coef.copy()
            importance = float(spread * np.hypot.reduce(np.abs(coef)))
            terms.append(Term(family, params.copy(), shown, used, importance))
        return terms


def linear_model(coef: Array, intercept: Array | float) -> Model:
    """Return ``X @ coef + intercept`` as a model, with a term for each input that it uses.

    The atoms' means and spreads are not known, and are given as 0.
    """
    n_inputs, used = len(coef), np.flatnonzero(coef.any(axis=1))
    no_knots = (np.zeros(0),) * n_inputs
    scaling = Scaling(no_knots, no_knots, np.zeros(n_inputs), np.ones(n_inputs))
    mix, zeros = Mix([Linear()], n_inputs), np.zeros(len(used))
    intercepts = intercept + np.zeros(coef.shape[1])
    atoms = mix.pack(0, used[:, None])
    return Model(scaling, mix, atoms, coef[used].astype(float), intercepts, zeros, zeros)
