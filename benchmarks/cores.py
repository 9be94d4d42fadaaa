"""A fit on two cores against one: the open tables, and one long fit with six folds."""

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from benchmarks.report import print_header, print_row, timed
from econ import ECONRegressor


def compare(label, tables, cv=None):
    one, two = (
        sum(timed(ECONRegressor(cv=cv, random_state=0, n_jobs=n).fit, X, y)[1] for X, y in tables)
        for n in (1, 2)
    )
    print_row(label, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


if __name__ == "__main__":
    tables = [open_split(*regression_table(name), 0)[:2] for name in OPEN_TABLES]
    ECONRegressor(alpha=0.1).fit(*tables[0])  # loads the compiled loops
    print_header("fit", "one core, s", "two cores, s", "speed-up")
    compare("the ten open tables, defaults", tables)
    compare("all of california_housing, `cv=6`", [regression_table("california_housing")], cv=6)
