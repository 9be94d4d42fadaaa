"""Plots of a model's effects with their bands, and of the reasons for one prediction."""

import textwrap
from typing import Any

import numpy as np

from econ.dictionaries.arguments import check_count
from econ.estimators.inputs import as_table, read_inputs
from econ.extras import require
from econ.model.effects.edits import find_key
from econ.model.effects.effect import RATIO_NAMES, EncodedEffect, baseline_of
from econ.model.effects.reasons import effect_values, explained_outputs, value_texts
from econ.model.explain.charts import MARKS, Chart, chart_of, ratio_ticks, shortened
from econ.model.explain.statements import output_name
from econ.model.explain.view import View, view_of

from .canvas import axes, choose_fonts, label_text, named_bars, panel_axes

_ROWS_COLOR, _RAISES, _LOWERS = "0.88", "C3", "C0"
# The bars of rows fill this share of a panel's height.
_BARS_HEIGHT = 0.1
# A panel has room for this many characters in a line of its title, and in a level's name.
_TITLE, _LEVEL = 36, 16


def plot_effects(model: Any, keys: Any = None, *, max_effects: int = 12) -> Any:
    """Draw the model's effects, each with its 95% band, and grey bars for the training rows.

    An interaction has a series for a few values of its other columns, where those have rows.

    Parameters
    ----------
    model : ECONRegressor, ECONClassifier or FormulaRegressor
    keys : list, optional
        Keys of ``model.effects()``, or names of columns. The default is the largest effects.
    max_effects : int
        How many of the largest to draw.

    Returns
    -------
    matplotlib Figure
    """
    view = view_of(model)
    check_count("max_effects", max_effects)
    effects = [effect for effect in view.effects.values() if not effect.is_wide][:max_effects]
    if keys is not None:
        wanted = [keys] if isinstance(keys, str | tuple) else keys
        effects = [view.effects[find_key(view.effects, key)] for key in wanted]
    if not effects:
        raise ValueError("There is no effect to draw.")
    panels = panel_axes(len(effects))
    for effect, ax in zip(effects, panels, strict=True):
        draw_effect(view, effect, ax=ax)
    return panels[0].figure.canvas.figure


def draw_effect(view: View, effect: EncodedEffect, *, ax: Any) -> None:
    """Draw one effect on `ax`."""
    title = textwrap.fill(
        f"{label_text(_short_name(effect, 2 * _TITLE - 10), 2 * _TITLE)} ({effect.share:.0%})",
        _TITLE,
    )
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    if (chart := chart_of(effect)) is None:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "It has no table to draw.", ha="center", transform=ax.transAxes)
        return
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    scale = ax.xaxis if chart.has_levels else ax.yaxis
    (_draw_levels if chart.has_levels else _draw_curves)(ax, chart)
    if ratio := RATIO_NAMES.get(view.link):
        ticks = ratio_ticks(*chart.limits())
        scale.set_ticks(np.log(ticks), [f"{tick:.6g}" for tick in ticks])
    scale.set_label_text(ratio or "effect", fontsize="small")
    below = [label_text(chart.variable.name)] * (len(effect.key) > 1 or scale is ax.yaxis)
    if scale is ax.xaxis:
        below = [f"{ratio or 'effect'}{''.join(f', by {name}' for name in below)}"]
    below += [f"({label_text(chart.note, 56)})"] * bool(chart.note)
    ax.set_xlabel("\n".join(below), fontsize="small")
    if ax.get_legend_handles_labels()[0]:
        heading = label_text(chart.legend) if chart.legend else None
        options = {"title_fontsize": "x-small", "framealpha": 0.6, "handlelength": 1.2}
        ax.legend(title=heading, fontsize="x-small", ncols=1 + (len(chart.series) > 4), **options)
    choose_fonts(ax)


def _short_name(effect: EncodedEffect, longest: int) -> str:
    """Shorten each of an effect's names, so that none is lost in the middle."""
    if effect.is_wide or len(effect.name) <= longest:
        return effect.name
    return " x ".join(shortened(name, (longest + 3) // len(effect.key) - 3) for name in effect.key)


def _label(text: str) -> str | None:
    return f" {label_text(text, 24)}" if text else None  # matplotlib hides a leading underscore


def _draw_curves(ax: Any, chart: Chart) -> None:
    points, curve, exact = chart.axis.points, chart.axis.on_curve, chart.axis.exact
    for i, series in enumerate(chart.series):
        values, margins, color = series.values[curve], series.margins[curve], f"C{i}"
        marker = "o" if len(curve) <= 3 else ""
        ax.plot(points[curve], values, color=color, marker=marker, label=_label(series.label))
        ax.fill_between(
            points[curve], values - margins, values + margins, color=color, alpha=0.2, lw=0
        )
        if exact.any():
            ax.plot(points[exact], series.values[exact], ".", color=color, markersize=3)
        if np.isnan(points[-1]):
            ax.axhline(series.values[-1], color=color, ls=":", label=None if i else "if missing")
    (low, high), (edges, counts) = chart.limits(), chart.histogram()
    if counts.any():
        heights = _BARS_HEIGHT * counts / counts.max()
        place = {"transform": ax.get_xaxis_transform(), "zorder": 0, "align": "edge"}
        ax.bar(edges[:-1], heights, np.diff(edges), color=_ROWS_COLOR, **place)
    ax.axhline(0, color="0.6", linewidth=0.7, zorder=1)
    ax.set_ylim(low - 0.1 * (high - low), high)
    ax.locator_params(nbins=4)
    if marks := MARKS.get(chart.variable.kind):
        ax.set_xticks(marks, [chart.variable.text(mark).removesuffix(" 1") for mark in marks])
    elif chart.variable.kind == "date":  # matplotlib also counts days from 1970
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=5))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def _draw_levels(ax: Any, chart: Chart) -> None:
    places, n_series = np.arange(len(chart.axis.points)), len(chart.series)
    for i, series in enumerate(chart.series):
        shifted = places + 0.6 * ((i + 0.5) / n_series - 0.5)
        style = {"color": f"C{i}", "markersize": 4, "label": _label(series.label)}
        ax.plot(series.values, shifted, "o", **style)
        ends = series.values - series.margins, series.values + series.margins
        ax.hlines(shifted, *ends, color=f"C{i}", alpha=0.5)
    if chart.rows is not None and chart.rows.any():
        widths = _BARS_HEIGHT * chart.rows / chart.rows.max()
        ax.barh(places, widths, color=_ROWS_COLOR, transform=ax.get_yaxis_transform(), zorder=0)
    ax.axvline(0, color="0.6", linewidth=0.7, zorder=1)
    labels = [label_text(label, _LEVEL) for label in chart.labels]
    ax.set_yticks(places, labels, fontsize=min(8.5, 140 / len(places)))
    low, high = chart.limits()
    ax.set(xlim=(low - 0.1 * (high - low), high), ylim=(len(places) - 0.5, -0.5))
    ax.locator_params(axis="x", nbins=4)


def draw_shares(view: View, most: int, *, ax: Any) -> None:
    """Draw the importances of the largest effects, and of the wide atoms' effect."""
    effects = list(view.effects.values())
    shown = [effect for i, effect in enumerate(effects) if i < most or effect.is_wide]
    named_bars(
        ax,
        [_short_name(effect, 42) for effect in shown],
        [effect.record.spread for effect in shown],
    )
    ax.set_title("effects", loc="left", fontsize="medium", fontweight="bold")
    left_out = f" ({len(shown)} of {len(effects)})" if len(shown) < len(effects) else ""
    ax.set_xlabel(f"importance{left_out}", fontsize="small")
    choose_fonts(ax)


def plot_reasons(
    model: Any, X: Any, row: int = 0, *, top: int = 8, output: Any = None, ax: Any = None
) -> Any:
    """Draw a waterfall from the model's baseline to its output on one row.

    Parameters
    ----------
    model : ECONRegressor, ECONClassifier or FormulaRegressor
    X : array-like of shape (n_rows, n_features)
    row : int
        The row's position in `X`.
    top : int
        How many effects get a bar of their own. The others share the last bar.
    output : optional
        The class or the target to explain, as in ``model.reasons``.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    view, table = view_of(model), as_table(model, X)
    check_count("top", top)
    if not -len(table) <= row < len(table):
        raise ValueError(f"row must be a position among the {len(table)} rows, got {row}.")
    table = table.iloc[[row]] if hasattr(table, "iloc") else table[[row]]
    encoded, context, effects = read_inputs(model, table), view.context, list(view.effects.values())
    outputs = explained_outputs(context, encoded, output, view.classes is not None)
    values = effect_values(effects, encoded, outputs)[0]
    order, names = np.argsort(-np.abs(values), kind="stable"), []
    for effect in (effects[i] for i in order[:top]):
        texts = [
            f"{v.name} = {value_texts(context, v, encoded, table)[0]}" for v in effect.variables
        ]
        names.append("\n".join(map(label_text, [effect.name] if effect.is_wide else texts)))
    steps = values[order[:top]]
    if rest := len(effects) - len(steps):
        names.append(f"{rest} other effect{'s' * (rest > 1)}")
        steps = np.r_[steps, values[order[top:]].sum()]
    ends, ax = baseline_of(view.model)[outputs[0]] + np.r_[0, np.cumsum(steps)], axes(ax)
    colors = [_RAISES if step > 0 else _LOWERS for step in steps]
    bars = ax.barh(range(len(steps)), steps, 0.6, left=ends[:-1], color=colors)
    ax.bar_label(
        bars,
        [f"{step:+.3g}" if abs(step) < 1e3 else f"{step:+,.0f}" for step in steps],
        padding=3,
        fontsize="small",
    )
    ax.vlines(ends[1:-1], np.arange(len(steps) - 1), np.arange(1, len(steps)), "0.5", lw=0.7)
    ax.axvline(ends[0], color="0.5", linestyle=":")
    ax.axvline(ends[-1], color="k", linewidth=1)
    ax.set_yticks(range(len(steps)), names, fontsize="x-small")
    room = 0.2 * (np.ptp(ends) or 1.0)
    ax.set(xlim=(ends.min() - room, ends.max() + room), ylim=(max(len(steps), 1) - 0.4, -0.6))
    ax.locator_params(axis="x", nbins=5)
    name = output_name(view) if len(context.outputs) == 1 else context.outputs[outputs[0]]
    ax.set_xlabel(label_text(name, 48))
    ax.set_title(f"baseline {ends[0]:.5g}, this row {ends[-1]:.5g}", loc="left", fontsize="medium")
    choose_fonts(ax)
    return ax
