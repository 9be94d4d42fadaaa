"""What the reproductions of the thesis's tables share."""

import argparse

import numpy as np

from econ.optimizers import MultiStart

# Spelt out, so that the figures do not move with the defaults.
SETTINGS = {
    "maximizer": MultiStart(n_starts=32, n_steps=20, n_warm=32, n_probes=4),
    "loss": "squared",
    "scaling": "minmax",
    "cv": 5,
}
# A path is left once this many alphas in a row are clearly worse than its best. Leaving
# early can only raise the lowest error.
_PATIENCE = 5
_CLEARLY = 1.03
_LEAST_ALPHAS = 12


def arguments(description, trials, honest):
    """Read the numbers of trials, and the rows wanted, from the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("rows", nargs="*", help="the rows to measure; by default all")
    parser.add_argument("--trials", type=int, default=trials, help="trials by the protocol")
    parser.add_argument("--honest", type=int, default=honest, help="cross-validated trials")
    return parser


def squared_error(predicted, y):
    return float(np.mean((predicted - y) ** 2))


def percent_wrong(predicted, y):
    return 100 * float(np.mean(predicted != y))


def lowest_test_error(model, split, error, most_terms=np.inf):
    """The thesis's protocol: look at the test rows along the path, and keep the best."""
    X, y, X_test, y_test = split
    errors = []
    for step in model.iter_path(X, y):
        errors.append(error(step.predict(X_test), y_test))
        worse = min(errors[-_PATIENCE:]) > _CLEARLY * min(errors)
        if (worse and len(errors) >= _LEAST_ALPHAS) or step.n_terms > most_terms:
            break
    return min(errors)


def cross_validated_error(model, split, error):
    """What a user gets: alpha is chosen on the training rows alone."""
    X, y, X_test, y_test = split
    return error(model.fit(X, y).predict(X_test), y_test)


def measure(make_model, make_split, error, n_trials, n_honest, most_terms=np.inf):
    """Return the errors of each trial by the protocol, and by cross-validation."""
    lowest = [
        lowest_test_error(make_model(trial), make_split(trial), error, most_terms)
        for trial in range(n_trials)
    ]
    honest = [
        cross_validated_error(make_model(trial), make_split(trial), error)
        for trial in range(n_honest)
    ]
    return np.array(lowest), np.array(honest)


def random_split(X, y, n_train, seed):
    order = np.random.default_rng(seed).permutation(len(y))
    train, test = order[:n_train], order[n_train:]
    return X[train], y[train], X[test], y[test]


def standard_error(errors):
    return np.std(errors, ddof=1) / np.sqrt(len(errors)) if len(errors) > 1 else np.nan


def cell(errors, decimals):
    """Format a mean with its standard error."""
    if len(errors) < 2:
        return f"{errors[0]:.{decimals}f}" if len(errors) else ""
    return f"{np.mean(errors):.{decimals}f} ± {standard_error(errors):.{decimals}f}"
