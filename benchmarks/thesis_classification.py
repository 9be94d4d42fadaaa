"""Tables 3.2 (homotopy) and 3.4 (active set descent) of the thesis: ten two-class sets."""

from functools import partial

import numpy as np

from benchmarks import thesis_protocol as protocol
from benchmarks.classification import split
from benchmarks.report import print_header, print_row
from benchmarks.thesis_settings import RootWeightedGaussian
from econ import ECONClassifier
from econ.dictionaries import GaussianDIAG, Linear

# The percentages of tables 3.2 and 3.4.
PUBLISHED = {
    "banana": {"3.2": 10.1, "3.4": 11.0},
    "breast_cancer": {"3.2": 23.3, "3.4": 23.0},
    "diabetis": {"3.2": 22.7, "3.4": 22.0},
    "flare_solar": {"3.2": 32.5, "3.4": 32.2},
    "german": {"3.2": 23.2, "3.4": 22.7},
    "heart": {"3.2": 16.2, "3.4": 14.1},
    "ringnorm": {"3.2": 10.4, "3.4": 2.9},
    "thyroid": {"3.2": 4.6, "3.4": 4.0},
    "titanic": {"3.2": 22.0, "3.4": 21.8},
    "twonorm": {"3.2": 2.9, "3.4": 2.7},
}
TABLES = {
    "3.2": ("homotopy", [RootWeightedGaussian()]),
    "3.4": ("asd", [Linear(), GaussianDIAG(thesis=True)]),
}


def model(table, trial):
    solver, dictionary = TABLES[table]
    return ECONClassifier(dictionary, solver=solver, random_state=trial, **protocol.SETTINGS)


def main():
    parser = protocol.arguments(__doc__, trials=20, honest=3)
    parser.add_argument("--table", choices=TABLES, action="append")
    options = parser.parse_args()
    for table in options.table or TABLES:
        print(f"\n### Table {table}")
        print_header("set", "thesis", "lowest test error", "cross-validated")
        results = []
        for name in options.rows or PUBLISHED:
            published = PUBLISHED[name][table]
            experiment = partial(model, table), partial(split, name), protocol.percent_wrong
            errors = protocol.measure(
                options.resume, f"{table}, {name}", experiment, options.trials, options.honest
            )
            print_row(name, published, *(protocol.cell(column, 1) for column in errors))
            results.append((published, *errors))
        published, *columns = zip(*results, strict=True)
        print_row("mean", f"{np.mean(published):.2f}", *map(protocol.mean_cell, columns))


if __name__ == "__main__":
    main()
