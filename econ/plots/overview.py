"""One figure with the most useful plots of a model."""

from collections.abc import Callable
from functools import partial
from typing import Any

from econ.model.explain.view import view_of

from .canvas import panel_axes
from .fit import plot_path, plot_predictions
from .front import plot_front
from .shapes import draw_effect, draw_shares

_PANELS, _MOST_BARS = 9, 10


def plot_overview(
    model: Any, X: Any = None, y: Any = None, *, offset: Any = None, exposure: Any = None
) -> Any:
    """Draw the effects' importances, the largest effects, the predictions and the path.

    Parameters
    ----------
    model : ECONRegressor, ECONClassifier or FormulaRegressor
    X, y : array-like, optional
        Together, they add predicted against observed values.
    offset, exposure : array-like, optional
        Those of the rows, as in `plot_predictions`.

    Returns
    -------
    matplotlib Figure
    """
    if X is None and y is not None:
        raise ValueError("y needs the rows X that it belongs to.")
    view = view_of(model)
    last: list[Callable[..., Any]] = []
    if y is not None:
        last.append(partial(plot_predictions, model, X, y, offset=offset, exposure=exposure))
    if hasattr(type(model), "front_"):
        last.append(partial(plot_front, model))
    elif hasattr(model, "cv_path_"):
        last.append(partial(plot_path, model))
    effects = [effect for effect in view.effects.values() if not effect.is_wide]
    panels: list[Callable[..., Any]] = [partial(draw_shares, view, _MOST_BARS)]
    panels += [partial(draw_effect, view, each) for each in effects[: _PANELS - 1 - len(last)]]
    places = panel_axes(len(panels) + len(last))
    for panel, ax in zip([*panels, *last], places, strict=True):
        panel(ax=ax)
    return places[0].figure.canvas.figure
