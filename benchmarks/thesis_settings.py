"""The weight and the search of the thesis's experiments, where they are not the library's."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import direct

from econ.dictionaries import GaussianDIAG, GaussianISO, Perceptron
from econ.optimizers import Maximizer

# A search returns this many of its best points, as the library's `Direct` does.
_RETURNED = 16


@dataclass(frozen=True, kw_only=True)
class RootWeightedGaussian(GaussianDIAG):
    """The atoms of tables 3.2 and 3.3, whose weight is ``sqrt(sigma)`` (end of section 3.2.2).

    ``sigma`` is read as the geometric mean of the widths.
    """

    thesis: bool = True

    def weight(self, params):
        return np.sqrt(self.width(params))

    def weight_gradient(self, params, n_features):
        in_sharpness = -self.weight(params)[:, None] / (2 * n_features * params[:, n_features:])
        return np.hstack([np.zeros_like(in_sharpness), in_sharpness])

    def compiled(self, n_features):
        return None  # the compiled search knows only the built-in weights


@dataclass(frozen=True)
class ThesisDirect(Maximizer):
    """DIRECT on the parameters of section 3.5.2: it divides widths evenly, not their inverses.

    The thesis does not state its budget of evaluations.
    """

    max_evaluations: int = 500

    def search(self, score, active, last, rng):
        low, high, to_atom = _coordinates(score)
        atoms, values = [], []

        def objective(point):
            atoms.append(np.clip(to_atom(point), score.low, score.high))
            values.append(-score(atoms[-1][None])[0])
            return values[-1]

        box = list(zip(low, high, strict=True))
        direct(objective, box, maxfun=self.max_evaluations, locally_biased=False, vol_tol=0.0)
        return np.array(atoms)[np.argsort(values)[:_RETURNED]]


def _coordinates(score):
    """Return the thesis's box for a family, and the function from its points to atoms."""
    d, low, high = score.X.shape[1], score.low, score.high
    if isinstance(score.family, GaussianISO | GaussianDIAG):

        def invert(point):
            return np.concatenate([point[:d], 1 / point[d:]])

        return np.zeros(len(low)), np.append(high[:d], 1 / low[d:]), invert
    if isinstance(score.family, Perceptron):
        return np.append(-np.ones(d + 1), 0.0), np.ones(d + 2), _perceptron
    return low, high, np.array


def _perceptron(point):
    """Return the parameters of ``tanh((w . x + b) / (2 sigma^2))``, given w, b and sigma."""
    slopes, offset = point[:-2] / (2 * point[-1] ** 2), point[-2] / (2 * point[-1] ** 2)
    return np.append(slopes, -(offset + slopes.sum() / 2) / np.sqrt(1 + slopes @ slopes))
