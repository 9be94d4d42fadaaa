"""The plot of a formula's error against its size."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .canvas import axes

# The errors get a logarithmic axis if the largest is this many times the smallest.
_WIDE_RANGE = 10


def plot_front(model: Any, *, ax: Any = None) -> Any:
    """Draw the validated error of the best formula of each size, and mark the one in use.

    The runners-up and the user's own forms are drawn too.

    Parameters
    ----------
    model : FormulaRegressor
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    if not hasattr(type(model), "front_"):
        raise TypeError(f"plot_front needs a FormulaRegressor, got a {type(model).__name__}.")
    check_is_fitted(model)
    table, ax = model.formulas_, axes(ax)
    front = table[table["source"] == "found"]
    ax.plot(front["size"], front["error"], ".-", drawstyle="steps-post", color="C0")
    for source, marker, color in (("runner-up", ".", "0.6"), ("given", "D", "C2")):
        if len(rows := table[table["source"] == source]):
            ax.plot(rows["size"], rows["error"], marker, color=color, label=source, zorder=1)
    ring = {"color": "C1", "fillstyle": "none", "markersize": 12, "markeredgewidth": 2}
    ax.plot(model.size_, model.cv_error_, "o", label=f"in use: size {model.size_}", **ring)
    if table["error"].max() > _WIDE_RANGE * table["error"].min() > 0:
        ax.set_yscale("log")
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("size (nodes)")
    ax.set_ylabel("validated RMSE")
    ax.legend()
    return ax
