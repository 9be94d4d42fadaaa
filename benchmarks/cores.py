"""The default fit on two cores against one, on the open tables."""

from joblib import Parallel, delayed

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from benchmarks.report import print_header, print_row, timed
from econ import ECONRegressor

if __name__ == "__main__":
    tables = [open_split(*regression_table(name), 0)[:2] for name in OPEN_TABLES]
    ECONRegressor(n_jobs=2).fit(*tables[0])  # starts the workers, and loads the compiled loops
    one = two = 0.0
    for X, y in tables:
        one += timed(ECONRegressor(random_state=0, n_jobs=1).fit, X, y)[1]
        two += timed(ECONRegressor(random_state=0, n_jobs=2).fit, X, y)[1]
    print_header("one core, s", "two cores, s", "speed-up")
    print_row(f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")
    # What the machine allows: two whole fits at once, with nothing shared between them.
    fits = [delayed(ECONRegressor(random_state=0).fit)(*tables[-1])] * 4
    Parallel(2)(fits[:2])  # the workers import scikit-learn
    alone, together = (timed(Parallel(n_jobs), fits)[1] for n_jobs in (1, 2))
    print(f"\nSeparate fits in two processes: {alone / together:.2f} times the speed of one.")
