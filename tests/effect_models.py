"""Models that are put together by hand and have a record of their effects."""

import functools
from dataclasses import replace

import numpy as np

from econ.data.rows.sample import Sample
from econ.estimators.inputs import read_inputs
from econ.model.effects.record import record_later
from tests.lookup_model import frames, lookup_model
from tests.product_model import product_model


def recorded(estimator, X):
    rows = read_inputs(estimator, X)
    sample = Sample(rows, estimator.model_(rows), np.full(len(X), 1 / len(X)))
    record = record_later(estimator.model_, estimator.encoder_, estimator.loss_, sample, len(X))
    estimator.profile_ = replace(estimator.profile_, record=record)
    return estimator


@functools.cache
def hand_made(kind, n_outputs=1):
    """Return "products", "atoms" (smooth ones and look-ups), or those atoms as "stored".

    Tests share it, so they must not change it.
    """
    model = (product_model if kind == "products" else lookup_model)(n_outputs=n_outputs)
    return model if kind == "stored" else recorded(model, frames(30)[0])
