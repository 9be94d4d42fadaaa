"""The plot of a signal with its components, its baseline and the residuals."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from econ.components.inputs import read_positions
from econ.dictionaries.arrays import Array
from econ.estimators.inputs import column_names

from .canvas import choose_fonts, label_text, new_figure

# Curves are drawn through this many even points, and through the rows.
_CURVE_POINTS = 2000
# Only this many of the highest components get their number.
_MOST_LABELS = 30


def plot_components(model: Any, X: Any, y: Any, *, signal: Any = None, log: bool = False) -> Any:
    """Draw the data, the fit, each component on the baseline, and the residuals.

    Components are numbered as the rows of ``components_``. Of a complex signal, it draws the real
    part. With two inputs, it draws the data and the residuals as colours, and marks the spots.

    Parameters
    ----------
    model : ComponentRegressor
    X, y : array-like
        As in ``fit``. Pass some of the rows to look closely at them.
    signal : int or str, optional
        Of several signals, the position or the name of the one to draw; by default the first.
    log : bool
        Use a logarithmic axis, which shows weak peaks beside strong ones.

    Returns
    -------
    matplotlib Figure
    """
    if not hasattr(model, "predict_parts"):
        raise TypeError(
            f"plot_components needs a ComponentRegressor, got a {type(model).__name__}."
        )
    check_is_fitted(model)
    X, names = read_positions(model, X, reset=False), model.signal_names_ or ["0"]
    if X.shape[1] > 2:
        raise ValueError(f"plot_components draws one or two inputs, but X has {X.shape[1]}.")
    if not (signal is None or signal in names or signal in range(len(names))):
        raise ValueError(f"signal must be one of {names} or its position, got {signal!r}.")
    output = names.index(signal) if signal in names else signal or 0
    if (values := np.real(np.asarray(y))).size != len(X) * len(names):
        raise ValueError(f"y has shape {values.shape}, but X has {len(X)} rows.")
    values = values.reshape(len(X), -1)[:, output].astype(float)
    fitted, unit = model.model_(X)[:, output], "residual"
    residual = values - fitted
    if model.noise_ == "poisson":
        residual, unit = residual / np.sqrt(np.maximum(fitted, 1.0)), "residual / noise"
    target = label_text(names[output] if len(names) > 1 else getattr(model, "target_name_", "y"))
    labels = [label_text(name) for name in column_names(model)]
    if X.shape[1] == 1:
        figure = _curves(model, X[:, 0], values, residual, output, log)
        figure.axes[0].set_ylabel(f"real part of {target}" if model.is_complex_ else target)
        figure.axes[1].set(xlabel=labels[0], ylabel=unit)
    else:
        figure = _maps(model, X, {target: values, unit + " ": residual}, labels, log)
    choose_fonts(figure)
    return figure


def _curves(model: Any, x: Array, y: Array, residual: Array, output: int, log: bool) -> Any:
    figure = new_figure(9.0, 5.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    grid = np.union1d(np.linspace(x.min(), x.max(), _CURVE_POINTS), x)
    parts = model.decomposition_.parts(grid[:, None])[:, :, output]
    components, baseline = parts[:, :-1], parts[:, -1]
    dots = {
        "marker": ".",
        "linestyle": "",
        "color": "0.55",
        "markersize": 4 if len(x) < 1000 else 1.5,
    }
    top.plot(x, y, label="data", **dots)
    top.plot(grid, parts.sum(axis=1), color="black", linewidth=0.9, label="fit", zorder=3)
    if model.baseline is not None:
        top.plot(grid, baseline, "--", color="0.2", linewidth=0.9, label="baseline")
    heights = np.abs(components).max(axis=0)
    for rank, j in enumerate(np.argsort(-heights)):
        # A component that lies outside these rows is not drawn.
        if heights[j] < 1e-3 * residual.std() or heights[j] < 1e-9 * heights.max():
            continue
        colour, curve = f"C{j % 7}", baseline + components[:, j]
        shown = np.abs(components[:, j]) > 1e-3 * heights[j]
        top.fill_between(grid, baseline, curve, where=shown, color=colour, alpha=0.3, linewidth=0)
        top.plot(grid, np.where(shown, curve, np.nan), color=colour, linewidth=0.8)
        if rank < _MOST_LABELS:
            at = np.abs(components[:, j]).argmax()
            offset = {"xytext": (4, 2), "textcoords": "offset points"}
            top.annotate(str(j), (grid[at], curve[at]), color=colour, fontsize=8, **offset)
    if log and (y > 0).any():
        top.set(yscale="log", ylim=(y[y > 0].min() / 1.5, y.max() * 2))
    top.legend(loc="upper right", frameon=False)
    bottom.plot(x, residual, **dots)
    bottom.axhline(0, color="black", linewidth=0.8)
    return figure


def _maps(model: Any, X: Array, panels: dict[str, Array], labels: list[str], log: bool) -> Any:
    figure, table = new_figure(10.0, 4.4), model.components_
    (xs, columns), (ys, rows) = (np.unique(x, return_inverse=True) for x in X.T)
    for ax, (name, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        largest = np.abs(values).max()
        colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
        if ax is figure.axes[0]:
            colours = {"cmap": "viridis", "norm": "log" if log else "linear"}
        if len(xs) * len(ys) <= 2 * len(X):
            image = np.full((len(ys), len(xs)), np.nan)
            image[rows, columns] = values
            drawn = ax.pcolormesh(xs, ys, image, **colours)
        else:
            drawn = ax.scatter(*X.T, c=values, s=10, **colours)
        figure.colorbar(drawn, ax=ax, label=name)
        ax.set(xlabel=labels[0], ylabel=labels[1])
    if "center_x" in table:
        for j, center in enumerate(table[["center_x", "center_y"]].to_numpy()):
            figure.axes[0].plot(*center, "+", color="red")
            offset = {"xytext": (6, 6), "textcoords": "offset points"}
            figure.axes[0].annotate(str(j), center, color="white", fontsize=8, **offset)
    return figure
