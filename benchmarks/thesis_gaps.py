"""Why some rows are behind the thesis: each is run again with one setting changed."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import thesis_classification, thesis_friedman, thesis_regression
from benchmarks import thesis_protocol as protocol
from benchmarks.classification import split
from benchmarks.data import regression_table
from benchmarks.report import print_header, print_row
from benchmarks.thesis_settings import ThesisDirect
from econ.dictionaries import GaussianDIAG

_MIX = "DIAG+polynomial+perceptron"
# With this many test rows, an error of 10% has the standard deviation of table 3.2's banana, 1.9.
_FEW_TEST_ROWS = 250


def friedman(number, row):
    generate, noise, sigma, decimals = thesis_friedman.FUNCTIONS[number]
    make_model = partial(thesis_friedman.model, row, sigma)
    experiment = make_model, partial(thesis_friedman.split, generate, noise), protocol.squared_error
    published = thesis_friedman.PUBLISHED[row][number - 1]
    return f"Friedman {number}, {row}", experiment, published, decimals


def two_classes(name):
    make_model = partial(thesis_classification.model, "3.2")
    experiment = make_model, partial(split, name), protocol.percent_wrong
    return f"3.2, {name}", experiment, thesis_classification.PUBLISHED[name]["3.2"], 1


def abalone():
    n_train, published, _ = thesis_regression.SETS["abalone"]
    make_model = partial(thesis_regression.model, *thesis_classification.TABLES["3.2"])
    make_split = partial(protocol.random_split, *regression_table("abalone"), n_train)
    return "abalone, homotopy", (make_model, make_split, protocol.squared_error), published, 2


def with_arguments(experiment, **arguments):
    make_model, *rest = experiment
    return lambda trial: make_model(trial).set_params(**arguments), *rest


def with_last_family(experiment, **fields):
    *others, last = experiment[0](0).dictionary
    return with_arguments(experiment, dictionary=[*others, replace(last, **fields)])


def with_few_test_rows(experiment):
    make_model, make_split, error = experiment

    def smaller(trial):
        X, y, X_test, y_test = make_split(trial)
        kept = np.random.default_rng(trial).permutation(len(y_test))[:_FEW_TEST_ROWS]
        return X, y, X_test[kept], y_test[kept]

    return make_model, smaller, error


CHANGES = {
    "the norm as weight": partial(
        with_arguments, dictionary=GaussianDIAG(thesis=True, weighting="norm")
    ),
    "250 test rows": with_few_test_rows,
    "widths from 0.1": partial(with_last_family, min_width=0.1),
    "widths from 0.5": partial(with_last_family, min_width=0.5),
    "slopes up to 1": partial(with_last_family, max_slope=1.0),
    "DIRECT": partial(with_arguments, maximizer=ThesisDirect()),
}


def cases():
    yield two_classes("twonorm"), ["the norm as weight"]
    yield two_classes("banana"), ["250 test rows"]
    yield abalone(), ["widths from 0.1"]
    yield friedman(1, "CST"), ["DIRECT"]
    for number in thesis_friedman.FUNCTIONS:
        yield friedman(number, "ISO"), ["widths from 0.5", "DIRECT"]
    yield friedman(1, _MIX), ["slopes up to 1"]
    yield friedman(3, _MIX), ["slopes up to 1"]


def main():
    options = protocol.arguments(__doc__, trials=6).parse_args()
    print_header("row", "thesis", "ours", "change", "after it", "difference")
    for (name, experiment, published, decimals), changes in cases():
        if options.rows and name not in options.rows:
            continue
        before = protocol.measure(options.resume, name, experiment, options.trials, 0)[0]
        for change in changes:
            changed = f"{name}, {change}", CHANGES[change](experiment)
            after = protocol.measure(options.resume, *changed, options.trials, 0)[0]
            means = (f"{errors.mean():.{decimals}f}" for errors in (before, after))
            difference = protocol.cell(after - before, decimals)
            print_row(name, published, next(means), change, next(means), difference)


if __name__ == "__main__":
    main()
