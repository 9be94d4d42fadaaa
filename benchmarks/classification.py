"""The default ECONClassifier beside a cross-validated RBF SVM and CatBoost, on 13 public sets."""

import argparse
import time

import numpy as np
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.data import data_path
from benchmarks.report import print_header, print_row
from econ import ECONClassifier

# The published numbers of training rows.
SETS = {
    "banana": 400,
    "breast_cancer": 200,
    "diabetis": 468,
    "flare_solar": 666,
    "german": 700,
    "heart": 170,
    "image": 1300,
    "ringnorm": 400,
    "splice": 1000,
    "thyroid": 140,
    "titanic": 150,
    "twonorm": 400,
    "waveform": 400,
}
COLUMNS = {
    "ECON error": ("econ", "error", ".2f"),
    "SVM error": ("svm", "error", ".2f"),
    "CatBoost error": ("catboost", "error", ".2f"),
    "ECON log loss": ("econ", "log loss", ".4f"),
    "CatBoost log loss": ("catboost", "log loss", ".4f"),
    "terms": ("econ", "terms", ".0f"),
    "time over squared loss": ("econ", "ratio", ".2f"),
}


def split(name, trial):
    """Return a published split while they last, and then random ones of the same size."""
    with np.load(data_path("classification", f"{name}.npz")) as data:
        X, y, published = data["X"], data["y"], data.get("train", ())
    drawn = np.random.default_rng(trial).permutation(len(y))[: SETS[name]]
    train = published[trial] if trial < len(published) else drawn
    test = np.setdiff1d(np.arange(len(y)), train)
    return X[train], y[train], X[test], y[test]


def make(method, n_features, trial):
    if method == "catboost":
        from catboost import CatBoostClassifier

        return CatBoostClassifier(
            thread_count=1, verbose=0, random_seed=trial, allow_writing_files=False
        )
    if method == "svm":
        grid = {"C": 10.0 ** np.arange(-1, 4), "gamma": 4.0 ** np.arange(-3, 3) / n_features}
        folds = StratifiedKFold(5, shuffle=True, random_state=trial)
        return make_pipeline(StandardScaler(), GridSearchCV(SVC(), grid, cv=folds))
    return ECONClassifier(loss="logistic" if method == "econ" else method, random_state=trial)


def measure(method, name, trial):
    X, y, X_test, y_test = split(name, trial)
    model, start = make(method, X.shape[1], trial), time.process_time()
    model.fit(X, y)
    scores = {"seconds": time.process_time() - start, "terms": getattr(model, "n_terms_", np.nan)}
    scores["error"] = 100 * np.mean(model.predict(X_test) != y_test)
    if hasattr(model, "predict_proba"):
        scores["log loss"] = log_loss(y_test, model.predict_proba(X_test))
    return scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--no-peers", action="store_true", help="leave out the SVM and CatBoost")
    options = parser.parse_args()
    methods = ["econ", "squared"] + ([] if options.no_peers else ["svm", "catboost"])
    columns = {title: column for title, column in COLUMNS.items() if column[0] in methods}
    measure("econ", "titanic", 0)  # compile before anything is timed

    def show(name, values):
        cells = (format(v, style) for v, (*_, style) in zip(values, columns.values(), strict=True))
        print_row(name, *cells)

    print_header("set", *columns)
    table = np.empty((len(SETS), options.trials, len(columns)))
    for name, rows in zip(SETS, table, strict=True):
        for trial in range(options.trials):
            scores = {method: measure(method, name, trial) for method in methods}
            scores["econ"]["ratio"] = scores["econ"]["seconds"] / scores["squared"]["seconds"]
            rows[trial] = [scores[method][score] for method, score, _ in columns.values()]
        show(name, rows.mean(axis=0))
    show("**mean**", table.mean(axis=(0, 1)))
    if options.trials > 1:
        show("standard error", table.mean(axis=0).std(axis=0, ddof=1) / np.sqrt(options.trials))


if __name__ == "__main__":
    main()
