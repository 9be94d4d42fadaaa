"""Plots of the prediction against one or two columns (partial dependence)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.estimators.inputs import read_inputs
from econ.extras import require
from econ.model.explain.tables import listings_of
from econ.model.explain.view import View, view_of

from .canvas import axes, choose_fonts, label_text
from .grids import Grid, column_grid, label_axis

# The number of points on a curve or on a surface's side, and of rows that each is averaged over.
_CURVE, _CURVE_ROWS = 120, 200
_SIDE, _SURFACE_ROWS = 48, 50
# The number of single rows that are drawn as grey curves, and as dots on a surface.
_SINGLE_CURVES, _MARKS = 30, 400
# A number's look-up table is drawn with at most this many bars.
_MOST_KEYS = 1000


def plot_effect(model: Any, column: str | int, X: Any = None, *, ax: Any = None) -> Any:
    """Draw the prediction, or a classifier's scores, against one column.

    The axis spans 99% of the training rows. A column that has a look-up table is drawn as bars.

    Parameters
    ----------
    model : ECONRegressor or ECONClassifier
    column : str or int
        Its name or position. A date shows its trend. For a part of a date, pass a name such as
        ``"weekday(day)"``, ``"time_of_day(day)"`` or ``"time_of_year(day)"``.
    X : array-like, optional
        Average over these rows (partial dependence), and draw a few of them in grey.
        Without rows, the other columns keep typical values.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    view = view_of(model)
    grid = column_grid(view, column, _CURVE)
    rows = _rows(model, view, X, _CURVE_ROWS)
    curves = _responses(model, view, rows, grid.features, grid.inputs)
    ax, names = axes(ax), _output_names(view)
    style = {"marker": "o", "linestyle": "none"} if grid.labels else {"linewidth": 2}
    if X is not None and len(names) == 1:
        singles = curves[:: -(-len(rows) // _SINGLE_CURVES), :, 0].T
        grey = {"marker": "_", "linestyle": "none", "markersize": 14} if grid.labels else {}
        ax.plot(grid.positions, singles, color="0.82", linewidth=0.7, **grey)
    lines = ax.plot(grid.positions, curves.mean(axis=0), **style)
    tables = [each for each in listings_of(view).values() if each.kind == "table"]
    if any(set(table.features) & set(grid.features) for table in tables):
        _bars(ax, grid, lines, lambda at: _responses(model, view, rows, grid.features, at))
    if not grid.labels and len(grid.features) > 1:  # the second is the flag of missing values
        gone = np.array([[view.column(grid.features[0]).fill, 1.0]])
        heights = _responses(model, view, rows, grid.features, gone).mean(axis=0)[0]
        for i, (line, height) in enumerate(zip(lines, heights, strict=True)):
            ax.axhline(height, color=line.get_color(), ls=":", label=None if i else "if missing")
    if len(names) > 1:
        for line, name in zip(lines, names, strict=True):
            line.set_label(f" {name}")  # matplotlib hides a label that starts with an underscore
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    if X is not None and not grid.labels:
        marks = grid.locate(rows)
        marks = marks[(marks >= grid.positions[0]) & (marks <= grid.positions[-1])]
        where = ax.get_xaxis_transform()
        ax.plot(marks, np.full(len(marks), 0.015), "|", color="0.3", alpha=0.4, transform=where)
    label_axis(ax.xaxis, grid)
    ax.set_ylabel(names[0] if len(names) == 1 else "score" if view.classes else "prediction")
    choose_fonts(ax)
    return ax


def plot_surface(
    model: Any,
    first: str | int,
    second: str | int,
    X: Any = None,
    *,
    output: int | None = None,
    ax: Any = None,
) -> Any:
    """Draw the prediction over two columns, as colours.

    Parameters
    ----------
    model : ECONRegressor or ECONClassifier
    first, second : str or int
        The columns along the horizontal and the vertical axis.
    X : array-like, optional
        Average over these rows, and mark where they lie. Without rows, the other
        columns keep typical values.
    output : int, optional
        Which of several outputs to draw. The default is a regressor's first, and with
        more than two classes, the predicted class.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    view = view_of(model)
    across, up, names = (
        column_grid(view, first, _SIDE),
        column_grid(view, second, _SIDE),
        _output_names(view),
    )
    across, up = _on_keys(across), _on_keys(up)
    if across.name == up.name:
        raise ValueError(f"A surface needs two different columns, got {across.name!r} twice.")
    if output not in (None, *range(len(names))):
        raise ValueError(f"output must be from 0 to {len(names) - 1}, got {output!r}.")
    i, j = np.indices((len(up.inputs), len(across.inputs))).reshape(2, -1)
    inputs, rows = np.hstack([across.inputs[j], up.inputs[i]]), _rows(model, view, X, _MARKS)
    few = rows[:: -(-len(rows) // _SURFACE_ROWS)]
    heights = _responses(model, view, few, across.features + up.features, inputs).mean(axis=0)
    heights, ax = heights.reshape(len(up.inputs), len(across.inputs), -1), axes(ax)
    if view.classes and len(names) > 1 and output is None:
        _regions(ax, across, up, heights.argmax(axis=2), view.classes)
    else:
        _heights(ax, across, up, heights[:, :, output or 0], names[output or 0], bool(view.classes))
    if X is not None and not (across.labels or up.labels):
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # far rows must not widen the axes
        ax.plot(across.locate(rows), up.locate(rows), ".", color="k", markersize=2, alpha=0.4)
    label_axis(ax.xaxis, across)
    label_axis(ax.yaxis, up)
    choose_fonts(ax)
    return ax


def _bars(ax: Any, grid: Grid, lines: list[Any], responses: Callable[[Array], Array]) -> None:
    """Add the bars of a column that has a look-up table.

    For categories they start from the mean of the levels. For numbers they start from the curve,
    which holds for the values that have no entry in the table.
    """
    if grid.labels and len(lines) == 1:
        heights = lines[0].get_ydata()
        base = heights.mean()
        ax.bar(grid.positions, heights - base, bottom=base, color=lines[0].get_color(), alpha=0.4)
        ax.use_sticky_edges = False
    elif len(grid.keys):
        keys = grid.keys[:: -(-len(grid.keys) // _MOST_KEYS)]
        for line, heights in zip(lines, responses(grid.at(keys)).mean(axis=0).T, strict=True):
            curve = np.interp(keys, grid.positions, line.get_ydata())
            ax.vlines(keys, curve, heights, color=line.get_color(), alpha=0.6, linewidth=1)
            ax.scatter(keys, heights, s=8, color=line.get_color(), linewidths=0)


def _on_keys(grid: Grid) -> Grid:
    """Move a surface's grid onto the keys of a look-up table, if they are few."""
    if not 2 <= len(grid.keys) <= _SIDE:
        return grid
    return replace(grid, positions=grid.keys, inputs=grid.at(grid.keys))


def _heights(ax: Any, across: Grid, up: Grid, heights: Array, name: str, signed: bool) -> None:
    """Draw values as colours. If they are `signed`, zero is white and has a contour line."""
    limit = np.abs(heights).max()
    colors = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit} if signed else {}
    if across.labels or up.labels or not np.ptp(heights):
        drawn = ax.pcolormesh(across.positions, up.positions, heights, **colors)
    else:
        drawn = ax.contourf(across.positions, up.positions, heights, levels=16, **colors)
        if signed and heights.min() < 0 < heights.max():
            ax.contour(across.positions, up.positions, heights, [0], colors="k", linewidths=1)
    ax.figure.colorbar(drawn, ax=ax, label=name)


def _regions(ax: Any, across: Grid, up: Grid, codes: Array, classes: list[Any]) -> None:
    """Draw the predicted class at each point as a colour."""
    matplotlib, n = require("matplotlib", "plot"), len(classes)
    pale = matplotlib.colormaps["tab20"].colors[1::2]  # each class's colour in `plot_effect`
    colors = matplotlib.colormaps["turbo"].resampled(n)
    if n <= len(pale):
        colors = matplotlib.colors.ListedColormap(pale[:n])
    drawn = ax.pcolormesh(across.positions, up.positions, codes, cmap=colors, clim=(-0.5, n - 0.5))
    ax.figure.colorbar(drawn, ax=ax).set_ticks(range(n), labels=list(map(label_text, classes)))


def _rows(model: Any, view: View, X: Any, most: int) -> Array:
    """Return at most `most` encoded rows of `X`, or one typical row if `X` is None."""
    if X is None:
        return view.profile.typical[None]
    rows = read_inputs(model, X)
    return rows[np.random.default_rng(0).permutation(len(rows))[:most]]


def _responses(model: Any, view: View, rows: Array, features: list[int], inputs: Array) -> Array:
    """Return the predictions, (n_rows, n_points, n_outputs), with `features` set to `inputs`."""
    responses = []
    for row in rows:
        points = np.tile(row.astype(float), (len(inputs), 1))
        points[:, features] = inputs
        output = view.model(points)
        responses.append(output if view.classes else model.loss_.response(output))
    return np.array(responses)


def _output_names(view: View) -> list[str]:
    if view.classes is None:
        return list(map(label_text, view.targets))
    if len(view.model.intercept) == 1:
        return [f"score for {label_text(view.classes[1])}"]
    return list(map(label_text, view.classes))
