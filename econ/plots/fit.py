"""Plots of the validation curve, the importances, and predicted against observed values."""

from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.estimators.targets import times_exposure
from econ.estimators.warn import warn_user
from econ.extras import require
from econ.model.explain.charts import ratio_ticks
from econ.model.explain.summary import importances
from econ.model.explain.view import View, view_of

from .canvas import axes, choose_fonts, label_text, named_bars

_MOST_BARS = 15
_MOST_POINTS = 5000
# More labels such as 0.0002 would overlap under a small plot.
_MOST_TICKS = 4
# With more classes than this, the counts do not fit in the cells of the confusion matrix.
_MOST_COUNTED = 12


def plot_path(model: Any, *, ax: Any = None) -> Any:
    """Draw the folds' validation loss and number of terms as alpha falls.

    Parameters
    ----------
    model : ECONRegressor or ECONClassifier
        Fitted with ``alpha="cv"``, or with `cv` given.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
        The axes of the loss. The number of terms is on twin axes.
    """
    view_of(model)
    if not hasattr(model, "cv_path_"):
        raise ValueError(
            "This fit ran no folds, so it has no validation curve. With a fixed alpha, "
            "pass cv too, such as cv=5, and fit again."
        )
    path, ax = model.cv_path_, axes(ax)
    ax.plot(path["alpha"], path["loss"], ".-", color="C0")
    ax.axvline(model.alpha_, color="0.4", linestyle="--", linewidth=1)
    if path["alpha"].min() > 0:
        ax.set_xscale("log")
        _label_decades(ax.xaxis, path["alpha"])
    if path["loss"].max() > 10 * path["loss"].min() > 0:
        ax.set_yscale("log")
        _label_decades(ax.yaxis, path["loss"])
    ax.xaxis.set_inverted(True)
    ax.set_xlabel(f"alpha (dashed: {model.alpha_:.3g})")
    ax.set_ylabel("validation loss", color="C0")
    counts = ax.twinx()
    counts.plot(path["alpha"], path["n_terms"], color="C1")
    counts.set_ylabel("terms in the folds", color="C1")
    counts.set_ylim(bottom=0)
    counts.locator_params(axis="y", integer=True)
    return ax


def plot_importances(model: Any, *, ax: Any = None) -> Any:
    """Draw the importances of the 15 columns that matter most.

    Parameters
    ----------
    model : ECONRegressor or ECONClassifier
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    ranked = list(importances(view_of(model)).items())
    names, sizes = zip(*ranked[:_MOST_BARS], strict=True)
    ax = axes(ax)
    named_bars(ax, names, sizes)
    left_out = f" (first {len(names)} of {len(ranked)})" if len(ranked) > len(names) else ""
    ax.set_xlabel(f"importance{left_out}")
    choose_fonts(ax)
    return ax


def plot_predictions(
    model: Any, X: Any, y: Any, *, ax: Any = None, offset: Any = None, exposure: Any = None
) -> Any:
    """Draw predicted against observed values, or a classifier's confusion matrix.

    Parameters
    ----------
    model : ECONRegressor or ECONClassifier
    X : array-like of shape (n_rows, n_features)
    y : array-like of shape (n_rows,) or (n_rows, n_outputs)
    ax : matplotlib Axes, optional
    offset : array-like, optional
        The rows' offset, which is passed to ``model.predict``.
    exposure : array-like, optional
        The predicted rates are multiplied by it, and then drawn against the counts `y`.

    Returns
    -------
    matplotlib Axes
    """
    view, observed = view_of(model), np.asarray(y)
    predicted = np.asarray(model.predict(X) if offset is None else model.predict(X, offset=offset))
    if len(observed) != len(predicted) or observed.size != predicted.size:
        raise ValueError(f"y has shape {observed.shape}, but the predictions {predicted.shape}.")
    predicted, ax = times_exposure(predicted, exposure, model.loss_), axes(ax)
    as_rates = exposure is None and getattr(model, "uses_exposure_", False)
    if as_rates:
        warn_user(
            "This model was fitted with an exposure, so it predicts rates. If y holds counts, "
            "pass exposure too."
        )
    if view.classes:
        _confusion_matrix(ax, view, observed.ravel().tolist(), predicted.tolist())
    else:
        shape = (len(predicted), -1)
        _scatter(ax, view, observed.astype(float).reshape(shape), predicted.reshape(shape))
    target = f" {label_text(view.targets[0], 20)}" if len(view.targets) == 1 else ""
    ax.set(
        xlabel=f"observed{target}", ylabel="predicted rate" if as_rates else f"predicted{target}"
    )
    choose_fonts(ax)
    return ax


def _label_decades(axis: Any, values: Array) -> None:
    """Label a logarithmic axis with plain numbers. The default labels overlap on a short range."""
    ticker, logs = require("matplotlib.ticker", "plot"), np.log(values)
    ticks = ratio_ticks(logs.min(), logs.max())
    axis.set_major_locator(ticker.FixedLocator(ticks[:: -(-len(ticks) // _MOST_TICKS)]))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def _scatter(ax: Any, view: View, observed: Array, predicted: Array) -> None:
    rows = np.random.default_rng(0).permutation(len(observed))[:_MOST_POINTS]
    opacity = float(np.clip(300 / len(rows), 0.2, 0.8))
    for name, x, y in zip(view.targets, observed[rows].T, predicted[rows].T, strict=True):
        ax.scatter(x, y, s=10, alpha=opacity, linewidths=0, label=f" {label_text(name)}")
    ends = [min(np.nanmin(observed), predicted.min()), max(np.nanmax(observed), predicted.max())]
    ax.plot(ends, ends, color="0.4", linewidth=1)
    ax.locator_params(nbins=4)
    if len(view.targets) > 1:
        ax.legend(fontsize="small")


def _confusion_matrix(ax: Any, view: View, observed: list[Any], predicted: list[Any]) -> None:
    labels = list(dict.fromkeys([*predicted, *observed]))
    order = {str(label): i for i, label in enumerate(view.classes or [])}
    labels.sort(key=lambda label: order.get(str(label), len(order)))  # unseen classes last
    codes = {label: i for i, label in enumerate(labels)}
    counts = np.zeros((len(labels), len(labels)), dtype=int)
    np.add.at(counts, ([codes[label] for label in predicted], [codes[c] for c in observed]), 1)
    ax.imshow(counts, cmap="Blues", origin="lower", aspect="auto", vmin=0)
    names = [label_text(label, 14) for label in labels]
    ax.set_xticks(range(len(names)), names, rotation=30, ha="right")
    ax.set_yticks(range(len(names)), names)
    if len(labels) <= _MOST_COUNTED:
        for (i, j), count in np.ndenumerate(counts):
            color = "w" if count > counts.max() / 2 else "k"
            ax.text(j, i, str(count), ha="center", va="center", color=color)
