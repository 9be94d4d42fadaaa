"""The plot of one of the curves or look-up tables that a formula names."""

from typing import Any

from econ.model.explain.tables import listings_of
from econ.model.explain.view import view_of

from .canvas import axes, choose_fonts, label_text
from .grids import MOST_CATEGORIES, mark_categories


def plot_table(model: Any, number: int = 1, *, ax: Any = None) -> Any:
    """Draw one of the model's look-up tables as bars, or one of its curves as a line.

    Of a long table, the 32 values that are furthest from 0 are drawn.

    Parameters
    ----------
    model : ECONRegressor or ECONClassifier
    number : int
        Its number in the formula: 1 for ``table1`` or ``curve1``, in the most important term.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    view = view_of(model)
    tables = listings_of(view)
    if number not in tables:
        raise ValueError(
            f"The model has {len(tables)} look-up table(s) or curve(s), and no table {number!r}."
        )
    table, ax = tables[number], axes(ax)
    if table.kind != "table":
        ax.plot(table.keys[:, 0], table.values)
        ax.set(xlabel=label_text(view.name(table.features[0])), ylabel=f"curve{number}")
        choose_fonts(ax)
        return ax
    n_levels = len(table.values)
    shown = table.largest(n_levels if n_levels <= MOST_CATEGORIES else MOST_CATEGORIES // 2)
    ax.bar(range(len(shown)), table.values[shown])
    ax.axhline(0, color="0.4", linewidth=1)
    mark_categories(ax.xaxis, [", ".join(map(str, table.labels(view, i))) for i in shown])
    names = ", ".join(label_text(view.name(feature)) for feature in table.features)
    left_out = f" ({len(shown)} of {n_levels:,})" if len(shown) < n_levels else ""
    ax.set(xlabel=names + left_out, ylabel=f"table{number}")
    choose_fonts(ax)
    return ax
