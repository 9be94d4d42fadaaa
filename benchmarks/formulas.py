"""FormulaRegressor on known laws and on small tables, beside its peers. Times are CPU seconds."""

import argparse
import contextlib
import io
import re
import time
import warnings
from functools import partial

import numpy as np
import sympy
from scipy.optimize import least_squares
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from benchmarks.laws import SIMULATORS, draw, engineering_laws, feynman_laws, laboratory_laws
from benchmarks.report import geometric_mean, print_header, print_row
from econ import FormulaRegressor
from econ.export import to_sympy

LAWS = {"feynman": feynman_laws, "engineering": engineering_laws}
MOST_NODES = 40
# A number in a formula, unless it is a small whole power.
NUMBER = re.compile(r"(?<![\w.])(?!(?<=\*\*)[234](?![\d.]))\d+\.?\d*(?:e[-+]?\d+)?")


class Operon:
    """Operon on standardised inputs and target, stopped by time alone."""

    def __init__(self, seconds):
        from pyoperon.sklearn import SymbolicRegressor

        self.model = SymbolicRegressor(
            allowed_symbols="add,sub,mul,div,constant,variable,exp,log,sqrt,square,sin,tanh",
            max_length=30,
            optimizer_iterations=5,
            generations=10**6,
            max_evaluations=10**9,
            max_time=seconds,
            random_state=0,
        )

    def fit(self, X, y):
        X = np.asarray(X)
        self.center, self.spread, self.y_scale = X.mean(0), X.std(0), (y.mean(), y.std())
        self.model.fit(self._scaled(X), (y - y.mean()) / y.std())
        return self

    def predict(self, X):
        return self.y_scale[0] + self.y_scale[1] * self.model.predict(self._scaled(X)).astype(float)

    def expression(self):
        """Return the formula in the standardised inputs, which spares it the nodes of scaling."""
        return sympy.sympify(self.model.get_model_string(self.model.model_, 9))

    def _scaled(self, X):
        return np.asfortranarray((np.asarray(X) - self.center) / self.spread)


class RilsRols:
    """RILS-ROLS with its defaults, but for the time and the size."""

    def __init__(self, seconds):
        from rils_rols.rils_rols import RILSROLSRegressor

        settings = {"max_fit_calls": 10**9, "max_complexity": 50, "sample_size": 1}
        with contextlib.redirect_stdout(io.StringIO()):  # it prints its arguments
            self.model = RILSROLSRegressor(max_time=seconds, random_state=0, **settings)

    def fit(self, X, y):
        self.model.fit(np.ascontiguousarray(X), y)  # it misreads a matrix stored by columns
        return self

    def predict(self, X):
        return np.asarray(self.model.predict(np.ascontiguousarray(X)))

    def expression(self):
        return sympy.sympify(self.model.model_string())


def measure(model, X, y, X_new, y_new):
    """Return the RMSE on the new rows, the formula's nodes, and the seconds of the fit."""
    start = time.process_time()
    model.fit(X, y)
    seconds = time.process_time() - start
    expression = to_sympy(model) if isinstance(model, FormulaRegressor) else model.expression()
    try:
        error = np.sqrt(np.mean((model.predict(X_new) - y_new) ** 2))
    except ValueError:  # a new row is outside the formula's domain
        error = np.inf
    return error, len(list(sympy.preorder_traversal(expression))), seconds


def try_law(model, law, seed, noise=0.0, n_idle=0, n_rows=1000, units=False):
    """Return whether the law is found, the formula's nodes, and the seconds."""
    rng = np.random.default_rng(seed)
    X, y = draw(*law[1:], n_rows + 1000, rng, n_idle)
    if units:
        X, y = X * 10.0 ** rng.integers(-12, 13, X.shape[1]), y * 10.0 ** rng.integers(-12, 13)
    size = np.sqrt(np.mean(y**2))
    noisy = y[:n_rows] + noise * size * rng.standard_normal(n_rows)
    error, nodes, seconds = measure(model, X[:n_rows], noisy, X[n_rows:], y[n_rows:])
    return bool(nodes <= MOST_NODES and error < (noise / 5 or 1e-8) * size), nodes, seconds


def peers(arguments):
    """Return a function that makes each peer that has been given some seconds."""
    kinds = {"Operon": (Operon, arguments.operon), "RILS-ROLS": (RilsRols, arguments.rils)}
    return {name: partial(kind, seconds) for name, (kind, seconds) in kinds.items() if seconds}


def laws(arguments):
    listed = LAWS[arguments.set]()[:: arguments.every]
    makers = {"ECON": lambda: FormulaRegressor(random_state=0)}
    makers |= peers(arguments)
    conditions = {"noise": arguments.noise, "n_idle": arguments.idle, "units": arguments.units}
    conditions["n_rows"] = arguments.rows
    print_header("method", "found", "median nodes", "median seconds", "all seconds", "missed")
    for name, make in makers.items():
        results = [try_law(make(), law, seed, **conditions) for seed, law in enumerate(listed)]
        found, nodes, seconds = zip(*results, strict=True)
        missed = [law[0] for law, is_found in zip(listed, found, strict=True) if not is_found]
        count = f"{sum(found)} of {len(listed)}"
        times = f"{np.median(seconds):.2f}", f"{sum(seconds):.0f}"
        print_row(name, count, np.median(nodes), *times, ", ".join(missed))


def has_the_form(formula, x, y, n_constants):
    """Whether other numbers make the formula exact, and it has at most two more than the law."""
    text = formula.partition(" = ")[2]
    numbers = np.array([*map(float, NUMBER.findall(text)), 1.0])
    if len(numbers) - 1 > n_constants + 2:
        return False
    code = compile(f"({NUMBER.sub('next(numbers)', text)})*next(numbers)", "formula", "eval")

    def residual(factors):
        values = eval(code, vars(np) | {"x": x, "numbers": iter(factors * numbers)})
        return np.nan_to_num((values - y) / y.std(), nan=1e9).clip(-1e9, 1e9)

    tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
    result = least_squares(residual, np.ones(len(numbers)), max_nfev=200, **tight)
    return np.sqrt(np.mean(result.fun**2)) < 1e-6


def laboratory(arguments):
    chosen, kept, seconds, missed = [], [], [], []
    for i, (name, n_constants, X, y) in enumerate(laboratory_laws()):
        for seed in arguments.seeds:
            noisy = y + 0.02 * y.std() * np.random.default_rng([seed, i]).standard_normal(len(y))
            model = FormulaRegressor(random_state=seed)
            seconds.append(measure(model, X, noisy, X, y)[2])
            is_right = partial(has_the_form, x=X.x.to_numpy(), y=y, n_constants=n_constants)
            chosen.append(is_right(model.formula()))
            kept.append(chosen[-1] or any(map(is_right, model.formulas_["formula"])))
            missed += [] if chosen[-1] else [name]
    print_header("fits", "form chosen", "form kept", "median seconds", "not chosen")
    print_row(len(kept), sum(chosen), sum(kept), f"{np.median(seconds):.1f}", ", ".join(missed))


def tables(arguments):
    makers = {"ECON": lambda: FormulaRegressor(max_size=50, random_state=0)} | peers(arguments)
    print_header("table", *(cell for name in makers for cell in (name, "nodes", "seconds")))
    ratios = []
    for name in OPEN_TABLES:
        split = open_split(*regression_table(name), 0)
        results = [measure(make(), *split) for make in makers.values()]
        cells = [(f"{e / split[1].std():.3f}", nodes, f"{s:.1f}") for e, nodes, s in results]
        print_row(name, *(cell for group in cells for cell in group))
        ratios.append(np.divide(results[0], results).ravel())
    print_row("ECON over each", *(f"{geometric_mean(r):.3f}" for r in np.transpose(ratios)))


def simulators(_):
    print_header("simulator", "runs", "ECON", "nodes", "seconds", "Gaussian process")
    for name, formula, ranges in SIMULATORS:
        for n_rows in (50, 200):
            X, y = draw(formula, ranges, n_rows + 1000, np.random.default_rng(0))
            split = X[:n_rows], y[:n_rows], X[n_rows:], y[n_rows:]
            error, nodes, seconds = measure(FormulaRegressor(random_state=0), *split)
            kernel = ConstantKernel() * RBF(np.full(X.shape[1], 3.0))
            process = GaussianProcessRegressor(kernel, normalize_y=True)
            peer = make_pipeline(StandardScaler(), process).fit(*split[:2])
            other = np.sqrt(np.mean((peer.predict(split[2]) - split[3]) ** 2))
            cells = f"{error / y.std():.1e}", nodes, f"{seconds:.1f}", f"{other / y.std():.1e}"
            print_row(name, n_rows, *cells)


def scale(_):
    chosen = ("Hazen-Williams", "Michaelis-Menten", "RC charging", "radiation")
    print_header("law", "noise", "1,000 rows", "100,000 rows", "50 inputs")
    for law in (law for law in engineering_laws() if law[0] in chosen):
        for noise in (0.0, 0.01):
            cells = []
            for change in ({}, {"n_rows": 100_000}, {"n_idle": 50 - len(law[2].split())}):
                model = FormulaRegressor(random_state=0)
                found, _, seconds = try_law(model, law, 0, noise, **change)
                cells.append(f"{seconds:.2f} s" + ("" if found else ", missed"))
            print_row(law[0], f"{noise:.0%}", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    parsers = {
        f: commands.add_parser(f.__name__) for f in (laws, laboratory, tables, simulators, scale)
    }
    for function, command in parsers.items():
        command.set_defaults(run=function)
    parsers[laws].add_argument("--set", choices=LAWS, default="feynman")
    parsers[laws].add_argument("--noise", type=float, default=0.0, help="such as 0.01")
    parsers[laws].add_argument("--idle", type=int, default=0, help="idle inputs to add")
    parsers[laws].add_argument("--units", action="store_true", help="from 1e-12 to 1e12")
    parsers[laws].add_argument("--every", type=int, default=1, help="take every n-th law")
    for function, seconds in ((laws, 3), (tables, 20)):
        parsers[function].add_argument("--operon", type=int, default=seconds, help="seconds, or 0")
        parsers[function].add_argument("--rils", type=int, default=0, help="seconds for RILS-ROLS")
    parsers[laws].add_argument("--rows", type=int, default=1000, help="training rows")
    parsers[laboratory].add_argument("--seeds", type=int, nargs="+", default=[10, 11])
    arguments = parser.parse_args()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        X = np.linspace(1, 2, 50)[:, None]
        FormulaRegressor(effort=0.01).fit(X, np.exp(X[:, 0]))  # compiles, or loads compiled code
        arguments.run(arguments)


if __name__ == "__main__":
    main()
