"""Joining the fit on a sparse matrix's dense columns and the curves of its others in one model."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from econ.data.encoding.encoder import Column, Encoder
from econ.data.rows.sample import Sample
from econ.dictionaries import Linear
from econ.dictionaries.arrays import Array
from econ.dictionaries.mix import Mix
from econ.model.explain.profile import Profile, learn_profile
from econ.model.explain.view import features_by_column
from econ.model.intervals import ErrorSize, Intervals
from econ.model.model import Model
from econ.model.scaling import Scaling
from econ.nonlinear.training import FitResult

from .lines import column_moments
from .outputs import map_columns
from .plan import SparsePlan

# A rare column hardly occurs in the rows of one profile. So importances are averaged over up to
# this many profiles, each of about this many rows.
_MOST_PROFILES, _PROFILE_ROWS = 25, 2000


def join(
    plan: SparsePlan, result: FitResult, encoder: Encoder
) -> tuple[FitResult, Encoder, Profile]:
    """Add the plan's curves to the `result` and the `encoder` of its dense columns."""
    added = _Added(plan)
    profile = added.profile(result.model, encoder)
    errors = result.errors
    if errors and errors.intervals:
        errors = replace(errors, intervals=added.intervals(errors.intervals))
    columns = list(encoder.columns)
    for j in added.columns.tolist():
        columns[j] = Column(columns[j].name)
    result = replace(result, model=added.model(result.model), errors=errors)
    return result, Encoder(tuple(columns)), profile


class _Added:
    """The plan's lines and curves. The joined model's inputs are the used columns, in order."""

    def __init__(self, plan: SparsePlan) -> None:
        self.plan, self.columns = plan, np.unique(plan.columns)
        used = np.union1d(plan.dense, self.columns)
        self.old, self.new, self.sources = (
            np.searchsorted(used, part) for part in (plan.dense, self.columns, plan.columns)
        )
        self.X = plan.X[:, used][plan.weight > 0]
        self.low, self.high = (end(axis=0).toarray().ravel() for end in (self.X.min, self.X.max))
        curves = [atom.factors[0] for atom in plan.curves]
        self.values, at_zero = map_columns(plan.X[:, plan.columns], curves)
        means, self.spreads = column_moments(self.values, plan.weight)
        self.means = means + at_zero

    def model(self, model: Model) -> Model:
        if not len(self.new):
            return model
        scaling, old = self._scaling(model.scaling), model.mix
        moved = np.r_[self.old, scaling.n_inputs : len(scaling.knots)]
        families, first = [*old.families, *self.plan.curves], len(old.families)
        bent, straight = np.split(self.sources, [len(self.plan.curves)])
        inputs = [moved[list(old.inputs_of(p))].tolist() for p in range(first)]
        inputs += bent[:, None].tolist()
        if len(straight):
            families, inputs = [*families, Linear()], [*inputs, straight.tolist()]
        mix = Mix(families, len(scaling.knots), inputs)
        curves = [mix.pack(first + k, np.zeros((1, 1))) for k in range(len(bent))]
        lines = mix.pack(len(families) - 1, np.arange(len(straight))[:, None])
        atoms = np.vstack([model.atoms, *curves, lines])
        coef, spreads = np.vstack([model.coef, self.plan.coef]), np.r_[model.spreads, self.spreads]
        order = np.argsort(-spreads * np.linalg.norm(coef, axis=1), kind="stable")
        intercept, means = (
            model.intercept - self.means @ self.plan.coef,
            np.r_[model.means, self.means],
        )
        return Model(
            scaling, mix, atoms[order], coef[order], intercept, means[order], spreads[order]
        )

    def _scaling(self, old: Scaling) -> Scaling:
        """Return `old` with an unscaled input for each new column."""
        none, n_inputs = (np.zeros(0),) * len(self.new), len(self.low)
        both = old.with_copies(
            self.new.tolist(), Scaling(none, none, self.low[self.new], self.high[self.new])
        )
        places = np.r_[self.old, n_inputs + np.arange(len(old.copies)), self.new]
        order = np.argsort(places).tolist()
        return Scaling(
            tuple(both.knots[j] for j in order),
            tuple(both.levels[j] for j in order),
            both.low[order],
            both.high[order],
            both.shifts and tuple(both.shifts[j] for j in order),
            tuple(self.old[list(old.copies)].tolist()),
        )

    def intervals(self, intervals: Intervals) -> Intervals:
        """Renumber the inputs, which the outputs follow."""
        moved = np.r_[self.old, len(self.low) + np.arange(self.plan.coef.shape[1])]

        def joined(size: ErrorSize) -> ErrorSize:
            curves = (replace(curve, columns=moved[curve.columns]) for curve in size.curves)
            return replace(size, curves=tuple(curves))

        return replace(intervals, sizes=tuple(map(joined, intervals.sizes)))

    def profile(self, model: Model, encoder: Encoder) -> Profile:
        """Return the profile of the joined model, given the model of the dense columns."""
        weight, dense = self.plan.weight[self.plan.weight > 0], self.X[:, self.old].tocsr()
        step, groups = max(len(weight) // _PROFILE_ROWS, 1), features_by_column(encoder)
        parts = []
        for rows in (slice(first, None, step) for first in range(min(step, _MOST_PROFILES))):
            sample = Sample(dense[rows].toarray(), weight[rows, None], weight[rows])
            parts.append(learn_profile(model, [group for group in groups if group], sample))
        importances, typical = np.zeros(len(groups)), np.clip(0.0, self.low, self.high)
        importances[self.plan.dense] = _root_mean_square([part.importances for part in parts])
        importances[self.columns] = self._importances()
        first = parts[0]
        typical[self.old] = first.typical
        binary = (self.low == 0) & (self.high == 1) & ((self.X.sign() != self.X).sum(axis=0) == 0)
        interacting = self.old[first.interacting]
        return Profile(
            importances, self.low, typical, self.high, binary, interacting, first.quantiles
        )

    def _importances(self) -> Array:
        """Return the standard deviation of each new column's effect."""
        places = np.arange(len(self.sources)), np.searchsorted(self.new, self.sources)
        shape, spreads = (len(self.sources), len(self.new)), []
        for coef in self.plan.coef.T:
            effects = self.values @ sparse.csc_array((coef, places), shape)
            spreads.append(column_moments(effects, self.plan.weight)[1])
        return np.hypot.reduce(spreads, axis=0)


def _root_mean_square(parts: list[Array]) -> Array:
    return np.hypot.reduce(parts, axis=0) / len(parts) ** 0.5
