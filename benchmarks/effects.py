"""How often the effects' 95% bands hold the truth, and what effects and reports cost.

python -m benchmarks.effects bands [--repeats N] [CASE ...]
python -m benchmarks.effects report [--keep FOLDER]
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import econ
from benchmarks.data import data_path
from benchmarks.report import print_header, print_row
from econ.dictionaries import CurveProduct
from econ.losses import Quantile

SHAPES = {
    "wave": lambda x: np.sin(2 * np.pi * x),
    "step": lambda x: 1.0 * (x > 0.4),
    "line": lambda x: x,
    "bend": lambda x: 2 * np.exp(-4 * x),
}
CASES = {
    "500 rows": {"n": 500},
    "3,000 rows": {},
    "30,000 rows": {"n": 30_000},
    "weak effects": {"noise": 3.0},
    "correlated columns": {"correlation": 0.8},
    "an interaction": {"interaction": 1.0},
    "uneven noise": {"target": "uneven"},
    "heavy tails": {"target": "heavy"},
    "1,000 levels": {"n": 10_000, "n_levels": 1000},
    "a rough year": {"n": 10_000, "rough": True},
    "median": {"target": "median"},
    "counts, exposure": {"n": 10_000, "target": "poisson"},
    "amounts, Gamma": {"target": "gamma"},
    "two classes": {"n": 10_000, "target": "classes", "interaction": 1.0},
}


def simulate(
    rng, n=3000, noise=1.0, correlation=0.0, interaction=0.0, n_levels=12, rough=False, target=""
):
    """Fit a model to simulated rows. Return it, the rows, and the true effects by key."""
    from scipy.special import expit, ndtr

    normal = np.sqrt(correlation) * rng.normal(size=(n, 1))
    normal = normal + np.sqrt(1 - correlation) * rng.normal(size=(n, 5))
    X = pd.DataFrame(ndtr(normal), columns=[*SHAPES, "idle"])
    sizes = rng.dirichlet(np.full(n_levels, 2.0))
    X["group"] = rng.choice([f"g{i}" for i in range(n_levels)], n, p=sizes)
    values = dict(zip(X["group"].unique(), rng.normal(0, 0.5, n_levels), strict=False))
    parts = {name: lambda rows, f=f, name=name: f(rows[name]) for name, f in SHAPES.items()}
    parts["group"] = lambda rows: rows["group"].map(values)
    if rough:  # each of 365 days has a value of its own, beside the wave
        X["wave"], days = np.floor(365 * X["wave"]) / 365, rng.normal(0, 0.3, 366)
        parts["wave"] = lambda rows: (
            SHAPES["wave"](rows["wave"]) + days[np.rint(365 * rows["wave"]).astype(int)]
        )
    truth = {(name,): part for name, part in parts.items()}
    means = {name: part(X).mean() for name, part in parts.items()}
    if interaction:
        truth["wave", "line"] = lambda rows: (
            3 * interaction * (parts["wave"](rows) - means["wave"]) * (rows["line"] - means["line"])
        )
    f = sum(part(X) for part in truth.values()).to_numpy()
    model, options = econ.ECONRegressor(CurveProduct(), random_state=0), {}
    y = f + noise * rng.normal(size=n)
    if target == "uneven":
        y = f + (0.3 + 2 * X["bend"]) * rng.normal(size=n)
    elif target in ("heavy", "median"):
        y = f + rng.standard_t(3, n)
        model.set_params(loss="squared" if target == "heavy" else Quantile(0.5))
    elif target == "poisson":
        options["exposure"] = rng.uniform(0.1, 1, n)
        y, model.loss = rng.poisson(options["exposure"] * np.exp(f - 3)), "poisson"
    elif target == "gamma":
        y, model.loss = rng.gamma(2, np.exp(f) / 2), "gamma"
    elif target == "classes":
        y, model = rng.random(n) < expit(f - 2), econ.ECONClassifier(CurveProduct(), random_state=0)
    centers = {key: np.average(f(X), weights=options.get("exposure")) for key, f in truth.items()}
    centred = {key: lambda rows, key=key: truth[key](rows) - centers[key] for key in truth}
    return model.fit(X, y, **options), X, centred


def covered(model, truth):
    """Return, for each true effect that was found, whether its band holds it at each point."""
    hits, effects = {}, model.effects()
    for key in truth.keys() & effects.keys():
        table = effects[key].table.query("rows > 0")
        true = truth[key](table)
        known = true.notna() & table["low"].notna()  # the rare levels have no one true value
        hits[key] = ((table["low"] <= true) & (true <= table["high"]))[known].to_numpy()
    return hits


def bands(cases, repeats):
    keys = [*((name,) for name in SHAPES), ("group",), ("wave", "line")]
    print_header("Case", *(" x ".join(key) for key in keys), "all", "effects missed")
    for case in cases:
        shares, n_true = {key: [] for key in keys}, 0
        for seed in range(repeats):
            model, _, truth = simulate(np.random.default_rng([1, seed]), **CASES[case])
            n_true += len(truth)
            for key, hits in covered(model, truth).items():
                shares[key] += [hits.mean()] if len(hits) else []
        found = [share for key in keys for share in shares[key]]
        cells = [f"{np.mean(shares[key]):.0%}" if shares[key] else "" for key in keys]
        print_row(case, *cells, f"{np.mean(found):.1%}", f"{n_true - len(found)} of {n_true}")


def claims(n=60_000):
    """Return simulated motor policies, their numbers of claims, and their years of cover."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "driver_age": np.minimum(18 + rng.gamma(4, 7, n), 90).round(),
            "car_age": rng.geometric(0.13, n) - 1.0,
            "power_kw": rng.lognormal(4.4, 0.35, n).round(),
            "region": rng.choice([f"R{i:02}" for i in range(22)], n, p=rng.dirichlet([3] * 22)),
            "fuel": rng.choice(["petrol", "diesel", "electric"], n, p=[0.55, 0.37, 0.08]),
            "km_a_year": np.where(rng.random(n) < 0.1, np.nan, rng.lognormal(9.3, 0.5, n)),
            "colour": rng.choice(["black", "white", "red", "blue"], n),
        }
    )
    young, power = np.exp(-(X["driver_age"] - 18) / 8), np.log(X["power_kw"] / 80)
    f = 1.3 * young + 0.4 * power + 2.5 * young * power - 0.03 * X["car_age"].clip(upper=15)
    f += rng.normal(0, 0.25, 22)[X["region"].str[1:].astype(int)] + 0.2 * (X["fuel"] == "diesel")
    f += 0.5 * np.log(X["km_a_year"].fillna(16_000) / 11_000)
    years = rng.uniform(0.1, 1, n)
    return X, pd.Series(rng.poisson(0.15 * years * np.exp(f)), name="claims"), years


def examples():
    """Yield the name, estimator, inputs, target and exposure of each model for a report."""
    for name, folder, model in [
        ("credit_default", "everyday", econ.ECONClassifier(random_state=0)),
        ("bike_sharing", "everyday", econ.ECONRegressor(loss="poisson", random_state=0)),
        ("births", "full", econ.ECONRegressor(random_state=0)),
    ]:
        table = pd.read_parquet(data_path(folder, f"{name}.parquet"))
        yield name, model, table.iloc[:, :-1], table.iloc[:, -1], None
    yield "claims", econ.ECONRegressor(loss="poisson", random_state=0), *claims()


def reports(folder):
    def seconds(function, *arguments, **options):
        start = time.process_time()
        function(*arguments, **options)
        return f"{time.process_time() - start:.2f}"

    econ.ECONRegressor().fit(*claims(2000)[:2])  # load the compiled loops
    print_header("Table", "Terms", "Effects", "Fit, s", "First effects(), s", "Report, s", "MB")
    for name, model, X, y, exposure in examples():
        train, test = np.split(np.random.default_rng(0).permutation(len(X)), [int(0.75 * len(X))])
        given = [{} if exposure is None else {"exposure": exposure[rows]} for rows in (train, test)]
        path = Path(folder, f"{name}.html")
        times = [
            seconds(model.fit, X.iloc[train], y.iloc[train], **given[0]),
            seconds(model.effects),
        ]
        times.append(
            seconds(econ.write_report, model, path, X.iloc[test], y.iloc[test], **given[1])
        )
        econ.save(model, path.with_suffix(".json"))
        print_row(
            name, model.n_terms_, len(model.effects()), *times, f"{path.stat().st_size / 1e6:.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["bands", "report"])
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--keep", help="a folder for the reports and the models")
    arguments = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", UserWarning)
    if arguments.part == "bands":
        bands(arguments.cases, arguments.repeats)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            reports(arguments.keep or scratch)
