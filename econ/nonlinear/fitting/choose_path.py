"""Choosing the kind of path, and the dictionaries that validation compares."""

import copy
from dataclasses import replace

import numpy as np

from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries import Perceptron
from econ.losses.loss import link_of
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings

from .exact_path import ExactPath
from .jitter import class_labels, neighbor_agreement
from .path import Path
from .stochastic_path import StochasticPath


def make_path(settings: Settings, sample: Sample | Blocks, rng: np.random.Generator) -> Path:
    """Return the path that `settings` ask for, on rows that are in the user's units."""
    return (StochasticPath if settings.stochastic else ExactPath)(settings, sample, rng)


def candidate_settings(settings: Settings, sample: Sample | Blocks) -> list[Settings]:
    """Return the settings that validation compares, the likeliest winner first."""
    if (smooth := smooth_settings(settings)) is None:
        return [settings]
    rows = settings.standardize(gather(sample, defaults.MAX_ROWS_IN_MEMORY))
    agreement = neighbor_agreement(rows.X, class_labels(rows.y), defaults.AGREEMENT_ROWS)
    return [smooth, settings] if agreement >= defaults.MIN_AGREEMENT else [settings]


def smooth_settings(settings: Settings) -> Settings | None:
    """Return the default classifier's variant with smoother atoms, or None for any other fit."""
    classes = link_of(settings.loss).gives_probabilities
    if settings.own_dictionary or not (classes and settings.stochastic):
        return None
    mix = copy.copy(settings.mix)
    mix.families = tuple(
        defaults.SMOOTH_PERCEPTRONS if type(family) is Perceptron else family
        for family in mix.families
    )
    return (
        replace(settings, mix=mix, jitter=True) if mix.families != settings.mix.families else None
    )
