"""The default estimators on whole tables, beside CatBoost, LightGBM and EBM, on one thread."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.data import data_path
from benchmarks.report import geometric_mean, print_header, print_row
from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import CurveProduct, GaussianDIAG

# Their columns have a meaning.
EVERYDAY = """california_housing power_plant diamonds births hotel_rates ames insteval flights
    mlc_churn health_insurance bike_sharing kc_housing adult bank_marketing
    credit_default""".split()  # noqa: SIM905
DENSE = """kin40k pol elevators protein letter optdigits segment vowel satimage
    magic""".split()  # noqa: SIM905
CLASSIFICATION = {*DENSE[4:], *EVERYDAY[-3:], "mlc_churn", "health_insurance"}
# EBM takes more than four minutes on this one.
WITHOUT_EBM = {"insteval"}


def split(name, seed):
    """Return X_train, y_train, X_test and y_test: three quarters of the rows train."""
    folder = "everyday" if name in EVERYDAY[-5:] else "full"
    frame = pd.read_parquet(data_path(folder, f"{name}.parquet"))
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
    if learner == "EBM":
        from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

        kind = ExplainableBoostingClassifier if classes else ExplainableBoostingRegressor
        return kind(outer_bags=1, n_jobs=1, random_state=seed)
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


def sizes(model):
    """Return the numbers of terms, of curves and tables, and of the numbers that define them."""
    n_factors = n_numbers = 0
    for term in model.terms_:
        if isinstance(term.family, CurveProduct):
            for factor in term.family.factors:  # a knot has a place and a value
                n_numbers += len(factor.values) * (1 + hasattr(factor, "knots"))
            n_factors += len(term.family.factors)
            continue
        # A Gaussian stores a centre and a width for each of its inputs, and a perceptron a slope.
        by_input = 2 if isinstance(term.family, GaussianDIAG) else 1
        n_numbers += np.size(term.coef) + min(by_input * len(term.inputs) + 1, len(term.params))
    return model.n_terms_, n_factors, n_numbers


def load_compiled_loops():
    rows = np.random.default_rng(0).random((4000, 3))
    for solver in ("auto", "sgd", "asd"):
        ECONRegressor(solver=solver, max_terms=9, random_state=0).fit(rows, rows.max(axis=1))
        for labels in (rows.argmax(axis=1), rows[:, 0] > rows[:, 1]):
            ECONClassifier(solver=solver, alpha=0.01, random_state=0).fit(rows, labels)


def report(names, seed, peers):
    """Print a row for each table. Without `peers`, only ECON's figures are known."""
    print_header(
        "table", "ECON", *peers, "ECON / trees", "seconds", "kind", "terms", "curves", "numbers"
    )
    rows = []
    for name in names:
        loss, seconds, model = run("ECON", name, seed)
        results = {"ECON": (loss, seconds)} | dict.fromkeys(peers, (np.nan, np.nan))
        for peer in (peer for peer in peers if peer != "EBM" or name not in WITHOUT_EBM):
            results[peer] = run(peer, name, seed)[:2]
        trees = [results.get(peer, (np.nan, np.nan)) for peer in ("CatBoost", "LightGBM")]
        ratio = loss / np.fmin(trees[0][0], trees[1][0])
        rows.append((ratio, *sizes(model), seconds, trees[0][1], trees[1][1]))
        errors, times = zip(*results.values(), strict=True)
        cells = [f"{e:.3f}" for e in errors], " / ".join(f"{t:.1f}" for t in times)
        kind = model.selection_["chosen"]
        print_row(name, *cells[0], f"{ratio:.2f}", cells[1], kind, *rows[-1][1:4])
    ratios, terms, curves, numbers, own, catboost, lightgbm = np.transpose(rows)
    print(
        f"\nError / the better trees': {geometric_mean(ratios):.3f}, at worst {ratios.max():.2f}. "
        f"Time / CatBoost's: {own.sum() / catboost.sum():.2f}, and / LightGBM's: "
        f"{own.sum() / lightgbm.sum():.2f}. Median terms: {np.median(terms):.0f}, curves and "
        f"tables: {np.median(curves):.0f}, and stored numbers: {np.median(numbers):.0f}.\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="choose settings on others than 0")
    parser.add_argument("--peers", nargs="*", default=["CatBoost", "LightGBM", "EBM"])
    parser.add_argument("tables", nargs="*", default=EVERYDAY + DENSE)
    options = parser.parse_args()
    load_compiled_loops()
    for group in (EVERYDAY, DENSE):
        if names := [name for name in group if name in options.tables]:
            peers = [peer for peer in options.peers if peer != "EBM" or group is EVERYDAY]
            report(names, options.seed, peers)


if __name__ == "__main__":
    main()
