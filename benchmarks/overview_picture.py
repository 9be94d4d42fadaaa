"""Draw docs/pictures/overview.png: a model of concrete's strength, on rows that it did not see."""

from pathlib import Path

import pandas as pd
from sklearn.model_selection import train_test_split

from benchmarks.data import data_path
from econ import ECONRegressor
from econ.plots import plot_overview, save_figure

if __name__ == "__main__":
    table = pd.read_csv(data_path("regression", "concrete.csv"))
    X, X_test, y, y_test = train_test_split(table.iloc[:, :-1], table.iloc[:, -1], random_state=0)
    model = ECONRegressor(random_state=0).fit(X, y)
    print(model.summary(max_terms=5))
    path = Path(__file__).parents[1] / "docs" / "pictures" / "overview.png"
    save_figure(plot_overview(model, X_test, y_test), path, dpi=85)
