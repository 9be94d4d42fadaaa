"""The plot of a look-up table."""

from typing import Any

from econ.model.explain.tables import tables_of
from econ.model.explain.view import view_of

from .canvas import axes, choose_fonts, label_text
from .grids import MOST_CATEGORIES, mark_categories


def plot_table(model: Any, number: int = 1, *, ax: Any = None) -> Any:
    """Draw one of the model's look-up tables as bars.

    Of a long table, the 32 values that are furthest from 0 are drawn.

    Parameters
    ----------
    model : ECONRegressor or ECONClassifier
    number : int
        The table's number in the formula: 1 for ``table1``, which is the most important.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    view = view_of(model)
    tables = {table.number: table for table in tables_of(view).values()}
    if number not in tables:
        raise ValueError(f"The model has {len(tables)} look-up table(s), and no table {number!r}.")
    table, ax = tables[number], axes(ax)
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
