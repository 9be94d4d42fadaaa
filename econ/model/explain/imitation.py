"""Rows that imitate the training rows, for a model that has no record of its effects."""

from collections import Counter
from dataclasses import replace

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.model.effects.record import Record, measure
from econ.model.effects.regroup import Grouping
from econ.model.effects.variables import Variable, variables_of
from econ.model.model import Model

from .profile import Profile

_N_ROWS = 512


def imitated_record(model: Model, encoder: Encoder, profile: Profile) -> Record:
    """Estimate the record of a model's effects from its profile. It has no counts or errors."""
    grouping, rng = Grouping(model, variables_of(encoder)), np.random.default_rng(0)
    X = np.tile(profile.typical, (_N_ROWS, 1))
    for variable in grouping.variables.values():
        X[:, variable.features] = rng.permutation(_inputs(variable, profile))
    record = measure(model, encoder, Sample(X, X[:, :0], np.ones(_N_ROWS)))
    # Columns that act alone have no stored quantiles, but their effects' sizes are known.
    n_uses = Counter(grouping.variables[name].column.name for key in record.effects for name in key)
    importances = dict(zip((c.name for c in encoder.columns), profile.importances, strict=True))
    effects = dict(record.effects)
    for key, effect in effects.items():
        if len(key) == 1 and n_uses[column := grouping.variables[key[0]].column.name] == 1:
            effects[key] = replace(effect, spread=float(importances[column]))
    order = sorted(effects, key=lambda key: (key == record.wide, -effects[key].spread))
    return replace(record, effects={key: effects[key] for key in order})


def _inputs(variable: Variable, profile: Profile) -> Array:
    """Return a variable's stored quantiles, or else points that are spread evenly."""
    feature = variable.features[0]
    ends = np.array([profile.low[feature], profile.high[feature]])
    if profile.interacting is not None and feature in profile.interacting:
        quantiles = profile.background()[:, variable.features]
        inputs = np.resize(quantiles, (_N_ROWS, quantiles.shape[1]))
        if not variable.has_levels:
            inputs[:2] = variable.inputs(ends)
        return inputs
    if variable.has_levels:
        return variable.inputs(np.linspace(0, len(variable.levels), _N_ROWS, endpoint=False) // 1)
    if profile.binary[feature]:
        return variable.inputs(np.resize(ends, _N_ROWS))
    return variable.inputs(np.linspace(ends[0], ends[1], _N_ROWS))
