"""Table 3.5 of the thesis: the three Friedman functions, with each dictionary."""

from functools import partial

from sklearn.datasets import make_friedman1, make_friedman2, make_friedman3

from benchmarks import thesis_protocol as protocol
from benchmarks.report import print_header, print_row
from econ import ECONRegressor
from econ.dictionaries import (
    GaussianCST,
    GaussianDIAG,
    GaussianISO,
    Linear,
    OnGrid,
    OnRows,
    Perceptron,
    Polynomial,
)

# The generator, its noise, the width of Gaussian-CST, and the decimals to print.
FUNCTIONS = {
    1: (make_friedman1, 1.0, 1.0, 2),
    2: (make_friedman2, 125.0, 1.7, 0),
    3: (make_friedman3, 0.1, 0.7, 4),
}
PUBLISHED = {
    "linear": (6.11, 19785, 0.0418),
    "grid 2": (6.11, 1259, 0.0270),
    "grid 3": (4.27, 1297, 0.0115),
    "grid 4": (None, 1290, 0.0115),
    "grid 5": (None, 1286, 0.0114),
    "grid 6": (None, 1283, 0.0114),
    "grid 7": (None, 1282, 0.0113),
    "grid 8": (None, 1280, 0.0112),
    "kernel": (2.71, 1241, 0.0112),
    "CST": (2.63, 1260, 0.0113),
    "ISO": (2.89, 2923, 0.0137),
    "DIAG": (0.83, 3243, 0.0086),
    "polynomial": (2.50, 1109, 0.0089),
    "perceptron": (2.90, 5637, 0.0064),
    "DIAG+polynomial": (0.89, 1886, 0.0077),
    "DIAG+polynomial+perceptron": (1.12, 2773, 0.0060),
}
# The grid of 3 ** 10 atoms is slow, so it gets this many trials at most; the thesis made one.
_LARGE_GRID_TRIALS = 2


def families(row, sigma):
    """Return a row's dictionary. Each includes the inputs themselves."""
    fixed = GaussianCST(sigma=sigma, thesis=True)
    named = {
        "kernel": OnRows(fixed),
        "CST": fixed,
        "ISO": GaussianISO(thesis=True),
        "DIAG": GaussianDIAG(thesis=True),
        "polynomial": Polynomial(thesis=True),
        "perceptron": Perceptron(thesis=True),
    } | {f"grid {points}": OnGrid(fixed, points) for points in range(2, 9)}
    return [Linear(), *(named[name] for name in row.split("+") if name != "linear")]


def model(row, sigma, trial):
    dictionary = families(row, sigma)
    return ECONRegressor(dictionary, solver="asd", random_state=trial, **protocol.SETTINGS)


def split(generate, noise, trial):
    train = generate(240, noise=noise, random_state=trial)
    return *train, *generate(1000, random_state=10_000 + trial)


def main():
    parser = protocol.arguments(__doc__, trials=30, honest=1)
    parser.add_argument("--function", type=int, choices=FUNCTIONS, action="append")
    options = parser.parse_args()
    for number in options.function or FUNCTIONS:
        generate, noise, sigma, decimals = FUNCTIONS[number]
        print(f"\n### Friedman {number}")
        print_header("dictionary", "thesis", "lowest test error", "ratio", "cross-validated")
        for row in options.rows or PUBLISHED:
            if (published := PUBLISHED[row][number - 1]) is None:
                continue
            counts = options.trials, options.honest
            if (number, row) == (1, "grid 3"):
                counts = min(options.trials, _LARGE_GRID_TRIALS), 0
            make_model, make_split = partial(model, row, sigma), partial(split, generate, noise)
            experiment = make_model, make_split, protocol.squared_error
            name = f"Friedman {number}, {row}"
            lowest, honest = protocol.measure(options.resume, name, experiment, *counts)
            print_row(
                row,
                f"{published:.{decimals}f}",
                protocol.cell(lowest, decimals),
                f"{lowest.mean() / published:.2f}",
                protocol.cell(honest, decimals),
            )


if __name__ == "__main__":
    main()
