"""Tables 3.2 (homotopy) and 3.4 (active set descent) of the thesis: ten two-class sets."""

from functools import partial

import numpy as np

from benchmarks import thesis_protocol as protocol
from benchmarks.data import data_path
from benchmarks.report import print_header, print_row
from econ import ECONClassifier
from econ.dictionaries import GaussianDIAG, Linear

# Training rows, and the percentages of tables 3.2 and 3.4.
SETS = {
    "banana": (400, {"3.2": 10.1, "3.4": 11.0}),
    "breast_cancer": (200, {"3.2": 23.3, "3.4": 23.0}),
    "diabetis": (468, {"3.2": 22.7, "3.4": 22.0}),
    "flare_solar": (666, {"3.2": 32.5, "3.4": 32.2}),
    "german": (700, {"3.2": 23.2, "3.4": 22.7}),
    "heart": (170, {"3.2": 16.2, "3.4": 14.1}),
    "ringnorm": (400, {"3.2": 10.4, "3.4": 2.9}),
    "thyroid": (140, {"3.2": 4.6, "3.4": 4.0}),
    "titanic": (150, {"3.2": 22.0, "3.4": 21.8}),
    "twonorm": (400, {"3.2": 2.9, "3.4": 2.7}),
}
TABLES = {
    "3.2": ("homotopy", [GaussianDIAG(thesis=True, weighting="norm")]),
    "3.4": ("asd", [Linear(), GaussianDIAG(thesis=True)]),
    # Not in the thesis: this library's Gaussians, which pay for sharpness and can drop an input.
    "3.4-weighted": ("asd", [Linear(), GaussianDIAG(weighting="sharpness", cost=0.2)]),
}
# On separable sets the error levels off and never rises, so a path also ends at this size.
_MOST_TERMS = 150


def model(table, trial):
    solver, dictionary = TABLES[table]
    return ECONClassifier(dictionary, solver=solver, random_state=trial, **protocol.SETTINGS)


def split(name, trial):
    """Return a published split while they last, and then random ones of the same size."""
    with np.load(data_path("classification", f"{name}.npz")) as data:
        X, y, published = data["X"], data["y"], data.get("train", ())
    if trial >= len(published):
        return protocol.random_split(X, y, SETS[name][0], trial)
    train = published[trial]
    test = np.setdiff1d(np.arange(len(y)), train)
    return X[train], y[train], X[test], y[test]


def overall(columns):
    """Format the mean over sets, with the standard error of that mean."""
    if not len(columns[0]):
        return ""
    spread = np.linalg.norm([protocol.standard_error(errors) for errors in columns]) / len(columns)
    return f"{np.mean(columns):.2f}" + ("" if np.isnan(spread) else f" ± {spread:.2f}")


def main():
    parser = protocol.arguments(__doc__, trials=20, honest=10)
    parser.add_argument("--table", choices=TABLES, action="append")
    options = parser.parse_args()
    for table in options.table or TABLES:
        print(f"\n### Table {table}\n")
        print_header("set", "thesis", "lowest test error", "cross-validated")
        results = []
        for name in options.rows or SETS:
            published = SETS[name][1][table.partition("-")[0]]
            lowest, honest = protocol.measure(
                partial(model, table),
                partial(split, name),
                protocol.percent_wrong,
                options.trials,
                options.honest,
                _MOST_TERMS,
            )
            print_row(name, published, protocol.cell(lowest, 1), protocol.cell(honest, 1))
            results.append((published, lowest, honest))
        published, lowest, honest = zip(*results, strict=True)
        print_row("mean", f"{np.mean(published):.2f}", overall(lowest), overall(honest))


if __name__ == "__main__":
    main()
