"""The work of `with_effect`: a copy of a fitted estimator with one effect changed."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import check_consistent_length

from econ.data.rows.sample import Sample
from econ.data.weights import check_weights
from econ.model.effects.edits import edit, find_key, independent_rows
from econ.model.effects.record import Deferred, root_mean_square
from econ.model.explain.profile import learn_profile
from econ.model.explain.view import features_by_column, view_of
from econ.model.intervals import quantiles
from econ.model.predictions import Predictor
from econ.model.stand_ins import fitted_encoder

from .after_fit import STATE_NAME
from .atomic import scratch_copy
from .inputs import read_inputs
from .offsets import add_offset
from .targets import per_exposure


def edited_copy(
    estimator: Any, key: Any, change: Any, X: Any, y: Any, weights: Any, exposure: Any, offset: Any
) -> Any:
    """Return the copy. The arguments are those of ``with_effect``."""
    view = view_of(estimator)
    if view.closed_form is not None:
        raise TypeError("A formula has no effects to edit. Fit an ECONRegressor for that.")
    if (X is None) != (y is None):
        raise ValueError("To measure the errors again, pass both X and y.")
    key = find_key(view.effects, key)
    model, record = edit(view.context, view.effects, view.record, key, change)
    new = scratch_copy(estimator, fitted=True)
    for name in ("cv_error_", "_stream_", STATE_NAME):
        vars(new).pop(name, None)
    new.model_, new.n_terms_ = model, len(model.atoms)
    new.intercept_ = float(model.intercept[0]) if len(model.intercept) == 1 else model.intercept
    rows = independent_rows(view.context, record)
    sample = Sample(rows, rows[:, :0], np.ones(len(rows)))
    estimates = learn_profile(model, features_by_column(view.encoder), sample).importances
    changed = {view.context.variables[name].column.name for name in key}
    is_changed = [column.name in changed for column in view.encoder.columns]
    importances = np.where(is_changed, estimates, view.profile.importances)
    # What stands in for an unknown value of an edited column depends on its effects.
    refitted = fitted_encoder(Predictor.of(new), new.unknown)
    pairs = zip(is_changed, view.encoder.columns, refitted.columns, strict=True)
    new.encoder_ = replace(refitted, columns=tuple(b if own else a for own, a, b in pairs))
    if X is not None:
        record = replace(record, n_rechecked=_measure_errors(new, X, y, weights, exposure, offset))
    new.profile_ = replace(view.profile, importances=importances, record=Deferred(record))
    return new


def _measure_errors(new: Any, X: Any, y: Any, weights: Any, exposure: Any, offset: Any) -> int:
    """Set the error and the intervals from these rows, and return their number."""
    fitted, rows = Predictor.of(new), read_inputs(new, X)
    check_consistent_length(rows, y)
    if exposure is None and getattr(new, "uses_exposure_", False):
        raise ValueError("This model was fitted with an exposure. Pass that of these rows too.")
    y, weights = per_exposure(y, weights, exposure, new.loss_)
    weights, plain = check_weights(weights, len(rows)), new.model_(rows)
    weights, output = weights / weights.sum(), add_offset(new, plain, offset)
    n_rows = int(np.count_nonzero(weights))
    if fitted.classes_ is not None:
        if not np.isin(labels := np.ravel(y), fitted.classes_).all():
            raise ValueError(f"y has labels that are not among {fitted.classes_.tolist()}.")
        new.cv_error_ = float(weights @ (fitted.predictions(output) != labels))
        return n_rows
    residuals = np.asarray(y, float).reshape(output.shape) - new.loss_.response(output)
    if not np.isfinite(residuals).all():
        raise ValueError("y has missing or infinite values.")
    new.cv_error_ = root_mean_square(residuals, weights / residuals.shape[1])
    intervals = fitted.intervals_
    sizes = intervals.relative_sizes(rows, plain if new.loss_.shift_invariant else output)
    new.cv_residual_quantiles_ = quantiles(residuals, weights)
    relative = quantiles(residuals / sizes, weights) if intervals.sizes else None
    new.intervals_ = replace(intervals, n_rows=n_rows, quantiles=relative)
    return n_rows
