"""The default fit on two cores against one, on the open tables."""

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from benchmarks.report import print_header, print_row, timed
from econ import ECONRegressor

if __name__ == "__main__":
    tables = [open_split(*regression_table(name), 0)[:2] for name in OPEN_TABLES]
    ECONRegressor(alpha=0.1).fit(*tables[0])  # loads the compiled loops
    one, two = (
        sum(timed(ECONRegressor(random_state=0, n_jobs=n).fit, X, y)[1] for X, y in tables)
        for n in (1, 2)
    )
    print_header("one core, s", "two cores, s", "speed-up")
    print_row(f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")
