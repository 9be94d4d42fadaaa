"""From a table to a formula, a picture, a file and a function in C."""

from pathlib import Path

from sklearn.datasets import load_diabetes

from econ import ECONRegressor, load, save
from econ.export import export
from econ.plots import plot_effect, save_figure

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
model = ECONRegressor(alpha=0.5, cv=3, random_state=0).fit(X[:350], y[:350])
print(model.summary())

low, high = model.predict_interval(X[350:], coverage=0.9)
print(f"\nThe 90% intervals hold {y[350:].between(low, high).mean():.0%} of the new rows.")

save_figure(plot_effect(model, "bmi", X), "bmi.png")
save(model, "diabetes.json")
Path("diabetes.c").write_text(export(load("diabetes.json"), "c", name="progression"))
print("Wrote bmi.png, diabetes.json and diabetes.c.")
