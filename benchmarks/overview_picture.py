"""Draw docs/pictures/overview.png: a whole model of daily births, and days that it did not see."""

from pathlib import Path

import pandas as pd
from sklearn.model_selection import train_test_split

from benchmarks.data import data_path
from econ import ECONRegressor
from econ.dictionaries import CurveProduct
from econ.plots import plot_overview, save_figure

if __name__ == "__main__":
    table = pd.read_parquet(data_path("full", "births.parquet"))
    X, X_test, y, y_test = train_test_split(table[["date"]], table["births"], random_state=0)
    model = ECONRegressor(CurveProduct(max_columns=2), random_state=0).fit(X, y)
    print(model.summary(max_terms=6))
    path = Path(__file__).parents[1] / "docs" / "pictures" / "overview.png"
    save_figure(plot_overview(model, X_test, y_test), path, dpi=85)
