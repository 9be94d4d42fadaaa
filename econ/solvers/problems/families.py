"""The dictionary whose atoms come from families, such as Gaussians or perceptrons."""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.fast_sums import sums_of
from econ.dictionaries.guards import require
from econ.dictionaries.mix import Mix
from econ.optimizers import Maximizer
from econ.optimizers.scan import Scan
from econ.optimizers.score import score_of

from .dictionary import Dictionary, top_positions

# A continuous atom must exceed the threshold by this fraction. Searches run in float32, so a
# smaller excess may be an active atom that was found again.
SEARCH_TOLERANCE = 1e-3


class FamilyDictionary(Dictionary):
    """The atoms of several families, evaluated on the rows `X`.

    A finite family is scanned: all its atoms are scored. A continuous family is searched by the
    maximizer.

    Parameters
    ----------
    mix : Mix
    X : ndarray of shape (n_rows, n_features)
        Scaled inputs.
    sample_weight : ndarray of shape (n_rows,)
        They sum to 1.
    maximizer : Maximizer
    rng : numpy.random.Generator
    sign : {0, 1, -1}
        The sign imposed on every coefficient whose family does not impose its own.
    """

    def __init__(
        self,
        mix: Mix,
        X: Array,
        sample_weight: Array,
        maximizer: Maximizer,
        rng: np.random.Generator,
        sign: int = 0,
    ) -> None:
        self.mix, self.X, self.sample_weight = mix, X, sample_weight
        self.maximizer, self.rng, self.sign = maximizer, rng, sign
        self.family_signs = [mix.sign_of(position) or sign for position in range(len(mix.families))]
        self.sums = [sums_of(family, mix.select(i, X)) for i, family in enumerate(mix.families)]
        self.scans: dict[int, Scan] = {}
        for position, family in enumerate(mix.families):
            if (atoms := family.candidates(self.sums[position].X)) is not None:
                atoms = require(family, "candidates", atoms, (len(atoms), mix.n_params[position]))
                self.scans[position] = Scan(self.sums[position], atoms, sample_weight)
        self.finite = len(self.scans) == len(mix.families)
        self._last = [np.zeros((0, n_params)) for n_params in mix.n_params]

    def unpenalized(self) -> Array:
        return self.mix.empty()

    def columns(self, atoms: Array) -> Array:
        columns = np.empty((len(atoms), len(self.X)))
        for position, where, params in self.mix.groups(atoms):
            columns[where] = self.sums[position].columns(params)
        return columns

    def weights(self, atoms: Array) -> Array:
        weights = np.empty(len(atoms))
        for position, where, params in self.mix.groups(atoms):
            weights[where] = self.sums[position].weights(params, self.sample_weight)
        return weights

    def signs(self, atoms: Array) -> Array:
        return np.array(self.family_signs, dtype=float)[atoms[:, 0].astype(int)]

    def search(self, residual: Array, threshold: float, known: Array) -> tuple[Array, float]:
        results = [
            self.rank(position, self.scans[position].correlate(residual), threshold, known)
            if position in self.scans
            else self._maximize(position, residual, threshold, known)
            for position in range(len(self.sums))
        ]
        return np.vstack([atoms for atoms, _ in results]), max(score for _, score in results)

    def rank(
        self, position: int, correlations: Array, threshold: float, known: Array
    ) -> tuple[Array, float]:
        """Do `search` for the finite family at `position`, given all its atoms' correlations."""
        scan, held = self.scans[position], self.mix.params(position, known)
        scores = scan.scores(correlations, self.family_signs[position])
        scores[scan.positions(held)] = 0.0
        best = scan.candidates[top_positions(scores, threshold, len(held))]
        return self.mix.pack(position, best), scores.max(initial=0.0)

    def _maximize(
        self, position: int, residual: Array, threshold: float, known: Array
    ) -> tuple[Array, float]:
        """Do `search` for the continuous family at `position`."""
        sign = self.family_signs[position]
        score = score_of(self.sums[position], residual, self.sample_weight, sign)
        active = self.mix.params(position, known)
        found = self.maximizer.search(score, active, self._last[position], self.rng)
        shape = (len(np.atleast_2d(found)), len(score.low))
        params = np.clip(require(self.maximizer, "search", found, shape), score.low, score.high)
        params = self.mix.allowed(position, params)
        scores = score(params)
        order = np.argsort(-scores, kind="stable")
        self._last[position] = params[order]
        over = order[scores[order] > threshold * (1 + SEARCH_TOLERANCE)]
        return self.mix.pack(position, params[over]), scores.max(initial=0.0)
