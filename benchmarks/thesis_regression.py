"""Table 3.3 of the thesis for abalone and Boston, by the homotopy and by active set descent."""

from functools import partial

from benchmarks import thesis_protocol as protocol
from benchmarks.data import regression_table
from benchmarks.report import print_header, print_row
from benchmarks.thesis_classification import TABLES
from econ import ECONRegressor

# Training rows (the thesis does not state them), its error, and trials for each one asked for:
# 25 test rows make Boston's error vary widely.
SETS = {"abalone": (3000, 4.59, 1), "boston": (481, 11.51, 2)}


def model(solver, dictionary, trial):
    return ECONRegressor(dictionary, solver=solver, random_state=trial, **protocol.SETTINGS)


def main():
    options = protocol.arguments(__doc__, trials=20, honest=1).parse_args()
    print_header("set", "solver", "thesis", "lowest test error", "cross-validated")
    for name in options.rows or SETS:
        n_train, published, repeats = SETS[name]
        for solver, dictionary in (TABLES["3.2"], TABLES["3.4"]):
            split = partial(protocol.random_split, *regression_table(name), n_train)
            experiment = partial(model, solver, dictionary), split, protocol.squared_error
            counts = repeats * options.trials, repeats * options.honest
            errors = protocol.measure(options.resume, f"{name}, {solver}", experiment, *counts)
            shown = published if solver == "homotopy" else ""
            print_row(name, solver, shown, *(protocol.cell(column, 2) for column in errors))


if __name__ == "__main__":
    main()
