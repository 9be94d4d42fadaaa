"""FormulaRegressor on NIST's 27 problems of nonlinear regression. Times are CPU seconds."""

import argparse
import re
import time
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy
from threadpoolctl import threadpool_limits

from benchmarks.data import data_path
from benchmarks.report import print_header, print_row
from econ import FormulaRegressor
from econ.export import to_sympy

HEADER_LINES = 60


class Problem(NamedTuple):
    """A problem's rows, and its certified form, parameters and sum of squared residuals."""

    X: pd.DataFrame
    y: np.ndarray
    form: str
    certified: pd.DataFrame
    squares: float


def read_problem(name):
    lines = data_path("nist", f"{name}.dat").read_text().splitlines()
    head, rows = "\n".join(lines[:HEADER_LINES]), np.loadtxt(lines[HEADER_LINES:])
    left, form = re.search(r"Model:.*?(y|log\[y\]) += (.*?)\+ +e\s", head, re.S).groups()
    form = " ".join(form.replace("[", "(").replace("]", ")").split())
    entries = re.findall(r"^ +(b\d) += +\S+ +\S+ +(\S+) +(\S+)", head, re.M)
    certified = pd.DataFrame(entries, columns=["name", "value", "error"]).set_index("name")
    squares = float(re.search(r"Residual Sum of Squares: +(\S+)", head)[1])
    X = pd.DataFrame(rows[:, 1:], columns=["x"] if rows.shape[1] == 2 else ["x1", "x2"])
    y = rows[:, 0] if left == "y" else np.log(rows[:, 0])
    return Problem(X, y, form, certified.astype(float), squares)


def timed_fit(problem, **arguments):
    start = time.process_time()
    model = FormulaRegressor(**arguments).fit(problem.X, problem.y)
    return model, time.process_time() - start


def search(problems, seed):
    """Find a formula without the certified form."""
    print_header("problem", "matches", "squares / certified", "decimals", "seconds", "formula")
    count, total = 0, 0.0
    for name, problem in problems.items():
        model, seconds = timed_fit(problem, random_state=seed)
        squares = np.sum((model.predict(problem.X) - problem.y) ** 2)
        tree = sympy.preorder_traversal(to_sympy(model))
        decimals, n_parameters = sum(node.is_Float for node in tree), len(problem.certified)
        limit = max(1.25 * problem.squares, 1e-16 * problem.y @ problem.y)
        matches = bool(squares <= limit and decimals <= n_parameters + 1)
        count, total = count + matches, total + seconds
        cells = f"{squares / problem.squares:.3g}", f"{decimals} for {n_parameters}"
        print_row(name, matches, *cells, f"{seconds:.1f}", model.formula())
    print(f"{count} of {len(problems)} match, in {total:.0f} s.")


def given(problems, seed):
    """Fit the certified form, without starting values."""
    print_header("problem", "reached", "squares / certified", "errors / certified", "seconds")
    count = 0
    for name, problem in problems.items():
        model, seconds = timed_fit(problem, candidates=[problem.form], effort=0, random_state=seed)
        squares = np.sum((model.predict(problem.X) - problem.y) ** 2)
        reached = bool(squares <= max(1.0001 * problem.squares, 1e-22 * problem.y @ problem.y))
        count += reached
        # Equal terms may change places, so the errors are compared in the order of their sizes.
        ratios = np.sort(model.constants_["error"]) / np.sort(problem.certified["error"])
        cells = f"{squares / problem.squares:.6f}", f"{ratios.min():.3f} to {ratios.max():.3f}"
        print_row(name, reached, *cells, f"{seconds:.1f}")
    print(f"{count} of {len(problems)} reach the certified sum of squares.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="such as Misra1a; by default all")
    parser.add_argument("--given", action="store_true", help="pass the certified form")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    names = arguments.names or sorted(path.stem for path in data_path("nist").glob("*.dat"))
    problems = {name: read_problem(name) for name in names}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        X = np.linspace(1, 2, 50)[:, None]
        FormulaRegressor(effort=0.01).fit(X, np.exp(X[:, 0]))  # compiles, or loads compiled code
        (given if arguments.given else search)(problems, arguments.seed)


if __name__ == "__main__":
    main()
