"""The default estimators on whole tables, beside CatBoost and LightGBM, on one thread."""

import argparse
import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.data import data_path
from benchmarks.report import geometric_mean, print_header, print_row
from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import GaussianDIAG
from econ.dictionaries.lookup import Lookup

REGRESSION = """kin40k pol elevators california_housing power_plant protein diamonds births
    hotel_rates ames insteval flights""".split()  # noqa: SIM905
CLASSIFICATION = """letter optdigits segment vowel satimage magic mlc_churn
    health_insurance""".split()  # noqa: SIM905
ADDED = ["bike_sharing", "kc_housing", "adult", "bank_marketing", "credit_default"]


def split(name, seed):
    """Return X_train, y_train, X_test and y_test: three quarters of the rows train."""
    frame = pd.read_parquet(data_path("everyday" if name in ADDED else "full", f"{name}.parquet"))
    order, cut = np.random.default_rng(seed).permutation(len(frame)), int(0.75 * len(frame))
    train, test = frame.iloc[order[:cut]], frame.iloc[order[cut:]]
    return train.iloc[:, :-1], train.iloc[:, -1], test.iloc[:, :-1], test.iloc[:, -1]


def error(model, y_train, X, y):
    """Return the RMSE over the training target's deviation, or the root of the Brier score."""
    if not hasattr(model, "predict_proba"):
        return float(np.sqrt(np.mean((model.predict(X) - y.to_numpy()) ** 2)) / np.std(y_train))
    truth = y.to_numpy()[:, None] == np.asarray(model.classes_)
    return float(np.sqrt(np.mean(((model.predict_proba(X) - truth) ** 2).sum(axis=1))))


def for_trees(X_train, X_test):
    """Return both frames with text as categories, and each date as a trend and its parts."""
    frame = pd.concat([X_train, X_test])
    for name, column in list(frame.items()):
        if column.dtype.kind == "M":
            frame[name] = (column - column.min()) / pd.Timedelta(days=1)
            for part in ("day_of_week", "day_of_year", "hour"):
                frame[f"{name}_{part}"] = getattr(column.dt, part)
        elif column.dtype.kind not in "iufb":
            frame[name] = column.astype(object).fillna("missing").astype("category")
    return frame.iloc[: len(X_train)], frame.iloc[len(X_train) :]


def make(learner, classes, X, seed):
    if learner == "ECON":
        return (ECONClassifier if classes else ECONRegressor)(random_state=seed)
    if learner == "CatBoost":
        from catboost import CatBoostClassifier, CatBoostRegressor

        categories = list(X.select_dtypes("category"))
        settings = {"thread_count": 1, "verbose": 0, "allow_writing_files": False}
        kind = CatBoostClassifier if classes else CatBoostRegressor
        return kind(cat_features=categories, random_seed=seed, **settings)
    from lightgbm import LGBMClassifier, LGBMRegressor

    kind = LGBMClassifier if classes else LGBMRegressor
    return kind(n_estimators=500, learning_rate=0.05, n_jobs=1, verbose=-1, random_state=seed)


def run(learner, name, seed):
    """Return the test error, the CPU seconds of the fit, and the fitted model."""
    X, y, X_test, y_test = split(name, seed)
    if learner != "ECON":
        X, X_test = for_trees(X, X_test)
    model = make(learner, name in CLASSIFICATION, X, seed)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        model.fit(X, y)
        seconds = time.process_time() - start
        return error(model, y, X_test, y_test), seconds, model


def stored_numbers(model):
    """Count the coefficients, the parameters of the inputs in use, and the entries of tables."""
    n_numbers = 0
    for term in model.terms_:
        if isinstance(term.family, Lookup):
            n_numbers += len(term.family.values)
            continue
        # A Gaussian stores a centre and a width for each of its inputs, and a perceptron a slope.
        by_input = 2 if isinstance(term.family, GaussianDIAG) else 1
        n_numbers += np.size(term.coef) + min(by_input * len(term.inputs) + 1, len(term.params))
    return n_numbers


def measure_econ(name, seed):
    """Run in a process of its own, whose peak memory is then that of this fit."""
    rows = np.random.default_rng(0).random((5000, 3))
    ECONClassifier(alpha=0.01).fit(rows, rows.argmax(axis=1))  # loads the compiled loops
    loss, seconds, model = run("ECON", name, seed)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return loss, seconds, model.n_terms_, stored_numbers(model), gigabytes


def report(names, seed):
    print_header(
        "table", "ECON", "CatBoost", "LightGBM", "ECON / best", "seconds", "terms", "numbers", "GB"
    )
    rows, context = [], multiprocessing.get_context("forkserver")
    for name in names:
        with ProcessPoolExecutor(1, context) as pool:
            loss, seconds, terms, numbers, gigabytes = pool.submit(
                measure_econ, name, seed
            ).result()
        peers = [run(learner, name, seed)[:2] for learner in ("CatBoost", "LightGBM")]
        errors, times = zip((loss, seconds), *peers, strict=True)
        rows.append((loss / min(errors[1:]), terms, numbers, *times))
        cells = [f"{e:.3f}" for e in errors], " / ".join(f"{t:.1f}" for t in times)
        print_row(
            name, *cells[0], f"{rows[-1][0]:.2f}", cells[1], terms, numbers, f"{gigabytes:.2f}"
        )
    ratios, terms, numbers, own, catboost, lightgbm = np.transpose(rows)
    print(
        f"\nError / the better peer's: {geometric_mean(ratios):.3f}, at worst {ratios.max():.2f}. "
        f"Time / CatBoost's: {own.sum() / catboost.sum():.2f}, and / LightGBM's: "
        f"{own.sum() / lightgbm.sum():.1f}. Median terms: {np.median(terms):.0f}, and stored "
        f"numbers: {np.median(numbers):.0f}.\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="choose settings on others than 0")
    parser.add_argument("tables", nargs="*", default=REGRESSION + CLASSIFICATION)
    options = parser.parse_args()
    for group in (REGRESSION, CLASSIFICATION):
        if names := [name for name in options.tables if name in group]:
            report(names, options.seed)


if __name__ == "__main__":
    main()
