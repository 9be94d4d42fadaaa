"""What the reproductions of the thesis's tables share."""

import argparse
import json
from functools import partial
from itertools import islice
from pathlib import Path
from unittest import mock

import numpy as np

from econ.optimizers import MultiStart

# Spelt out, so that the figures do not move with the defaults.
SETTINGS = {
    "maximizer": MultiStart(n_starts=32, n_steps=20, n_warm=32, n_probes=4),
    "loss": "squared",
    "scaling": "minmax",
    "cv": 5,
}
# A path is left once this many alphas in a row are clearly worse than its best. Leaving early can
# only raise the lowest error. On a plateau the error may rise a little before it falls again.
_PATIENCE = 4
_CLEARLY = 1.15
_LEAST_ALPHAS = 12
# The error may also level off and never rise, so a path ends at this size too. The homotopy is
# slow on long models, and the longest that the thesis reports for it has 87 terms.
_MOST_TERMS = {"asd": 150, "homotopy": 100}
# A set with few distinct rows never gets that long. The thesis stopped its homotopy at 500 knots.
_MOST_ALPHAS = {"asd": None, "homotopy": 24}


class Trials:
    """The results of trials. With a file, each is saved as it ends, and is not measured again."""

    def __init__(self, file=None):
        self.file = file
        lines = file.read_text().splitlines() if file and file.exists() else []
        self.known = {(name, trial): value for name, trial, value in map(json.loads, lines)}

    def run(self, name, measure, count):
        """Return ``measure(trial)`` for the first `count` trials."""
        for trial in range(count):
            if (name, trial) not in self.known:
                self.known[name, trial] = measure(trial)
                if self.file:
                    with self.file.open("a") as stream:
                        print(json.dumps([name, trial, self.known[name, trial]]), file=stream)
        return np.array([self.known[name, trial] for trial in range(count)])


def arguments(description, trials, honest=None):
    """Read the numbers of trials, and the rows wanted, from the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("rows", nargs="*", help="the rows to measure; by default all")
    parser.add_argument("--trials", type=int, default=trials, help="trials for each row")
    if honest is not None:
        parser.add_argument("--honest", type=int, default=honest, help="cross-validated trials")
    parser.add_argument(
        "--resume",
        type=lambda name: Trials(Path(name)),
        default=Trials(),
        metavar="FILE",
        help="save each trial in this file, and reuse those that it holds",
    )
    return parser


def squared_error(predicted, y):
    return float(np.mean((predicted - y) ** 2))


def percent_wrong(predicted, y):
    return 100 * float(np.mean(predicted != y))


def steps(model, X, y):
    """Yield the models along the path, up to the limits on terms and alphas."""
    path = islice(model.iter_path(X, y), _MOST_ALPHAS[model.solver])
    while True:
        # The importances of the inputs take longer than the step, and change no prediction.
        with mock.patch("econ.nonlinear.base.learn_profile", lambda *_: None):
            step = next(path, None)
        if step is None:
            return
        yield step
        if step.n_terms > _MOST_TERMS[model.solver]:
            return


def lowest_test_error(make_model, make_split, error, trial):
    """The thesis's protocol: look at the test rows along the path, and keep the best."""
    X, y, X_test, y_test = make_split(trial)
    errors = []
    for step in steps(make_model(trial), X, y):
        errors.append(error(step.predict(X_test), y_test))
        if len(errors) >= _LEAST_ALPHAS and min(errors[-_PATIENCE:]) > _CLEARLY * min(errors):
            break
    return min(errors)


def cross_validated_error(make_model, make_split, error, trial):
    """What a user gets: alpha is chosen on the training rows alone."""
    X, y, X_test, y_test = make_split(trial)
    return error(make_model(trial).fit(X, y).predict(X_test), y_test)


def measure(trials, name, experiment, n_lowest, n_honest):
    """Return the errors of each trial by the protocol, and by cross-validation.

    `experiment` holds the functions that make a trial's model and split, and the error.
    """
    return (
        trials.run(f"{name}, lowest", partial(lowest_test_error, *experiment), n_lowest),
        trials.run(f"{name}, honest", partial(cross_validated_error, *experiment), n_honest),
    )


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


def mean_cell(rows):
    """Format the mean over several sets, with the standard error of that mean."""
    if not len(rows[0]):
        return ""
    spread = np.linalg.norm([standard_error(errors) for errors in rows]) / len(rows)
    return f"{np.mean(rows):.2f}" + ("" if np.isnan(spread) else f" ± {spread:.2f}")
