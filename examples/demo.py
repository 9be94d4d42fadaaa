"""Fit ECON to two real tables that scikit-learn ships, beside a random forest."""

import time

import numpy as np
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.model_selection import train_test_split

from econ import ECONClassifier, ECONRegressor


def compare(title, table, model, baseline, measure, error):
    X, X_test, y, y_test = train_test_split(table.data, table.target, random_state=0)
    start = time.perf_counter()
    model.fit(X, y)
    seconds = time.perf_counter() - start
    baseline.fit(X, y)
    print(f"\n{title}: {len(X)} training rows, {len(X_test)} held out, {X.shape[1]} inputs")
    print(f"  {'':14} {measure}")
    print(f"  {'ECON':14} {error(y_test, model.predict(X_test)):.3g}")
    print(f"  {'random forest':14} {error(y_test, baseline.predict(X_test)):.3g}")
    print(f"  {model.n_terms_} terms, fitted in {seconds:.1f} s. The leading ones:")
    for term in model.terms_[:5]:
        names = [table.feature_names[j] for j in term.inputs]
        inputs = ", ".join(names) if len(names) <= 4 else f"{len(names)} inputs"
        print(f"    {term.coef:+9.3g} * {type(term.family).__name__}({inputs})")


print("The first fit after an install is slow, because it also compiles the solver.", flush=True)
compare(
    "Diabetes progression",
    load_diabetes(),
    ECONRegressor(random_state=0),
    RandomForestRegressor(random_state=0),
    "held-out RMSE",
    lambda y, predicted: np.sqrt(np.mean((y - predicted) ** 2)),
)
compare(
    "Breast cancer",
    load_breast_cancer(),
    ECONClassifier(random_state=0),
    RandomForestClassifier(random_state=0),
    "held-out error, %",
    lambda y, predicted: 100 * np.mean(y != predicted),
)
