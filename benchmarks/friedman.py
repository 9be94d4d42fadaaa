"""The default regressor on Friedman's three functions, with its own choice of alpha."""

import numpy as np
from sklearn.datasets import make_friedman1, make_friedman2, make_friedman3

from benchmarks.report import print_header, print_row
from econ import ECONRegressor

FUNCTIONS = [(make_friedman1, 1.0), (make_friedman2, 125.0), (make_friedman3, 0.1)]

if __name__ == "__main__":
    print_header("function", "test MSE", "standard error", "median terms")
    for number, (make, noise) in enumerate(FUNCTIONS, 1):
        errors, terms = [], []
        for seed in range(20):
            X, y = make(240, noise=noise, random_state=seed)
            X_test, y_test = make(1000, random_state=1000 + seed)
            model = ECONRegressor(random_state=seed).fit(X, y)
            errors.append(np.mean((model.predict(X_test) - y_test) ** 2))
            terms.append(model.n_terms_)
        mean, error = np.mean(errors), np.std(errors, ddof=1) / np.sqrt(len(errors))
        print_row(f"Friedman {number}", f"{mean:.4g}", f"{error:.2g}", f"{np.median(terms):.0f}")
