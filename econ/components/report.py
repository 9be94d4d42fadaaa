"""What a decomposition tells its user in words."""

import re
import textwrap
from typing import Any

import numpy as np

from econ.model.explain.formula import printable
from econ.model.explain.latex import Latex

from .evidence import Judge
from .least_squares import Fit
from .misfit import Misfit
from .signal import Signal

MISFIT = "The shape misfits"
# A warning lists this many components.
_MOST_LISTED = 8


def warnings(model: Any, misfit: Misfit, fit: Fit) -> list[str]:
    """Return the notes that the user must not miss."""
    notes, chosen = [], model.decomposition_
    if rows := [row for row, flags in enumerate(chosen.flags) if "misfits" in flags]:
        listed = ", ".join(map(str, rows[:_MOST_LISTED])) + ", ..." * (len(rows) > _MOST_LISTED)
        advice = "No other built-in family fits better."
        if misfit.better:
            advice = f"{misfit.better} fits better: it lowers chi-squared by {misfit.gain:.0f}."
        notes.append(
            f"{MISFIT} in component{'s' * (len(rows) > 1)} {listed}, so the errors there "
            f"are too small. {advice} If components overlap there instead, give n_components."
        )
    peaks = (c for c in fit.components if c.kind.is_local)
    broad = (c for c in peaks if c.widths[0] > 0.4 * np.ptp(c.kind.X[:, 0]))
    if model.baseline is None and len(fit.components) > 1 and any(broad):
        notes.append(
            "A peak is nearly as wide as the data. If it is a background, choose a baseline."
        )
    if model.stop_reason_ == "max_time":
        notes.append("The search reached max_time, so components may be missing or inexact.")
    elif model.n_components not in (None, model.n_components_):
        notes.append(
            f"Found only {model.n_components_} of n_components={model.n_components}. Any more have "
            "an amplitude of zero. If some may be negative, pass sign='any'."
        )
    return notes


def remarks(judge: Judge, fit: Fit, whole: Signal, misfits: bool) -> list[str]:
    """Return notes on the noise, and on rows that were left out of the `whole` signal."""
    notes, signal = [], judge.signal
    if left_out := len(whole) - len(signal):
        notes.append(
            f"The {left_out} zeros outside {signal.x[0]:.6g} to {signal.x[-1]:.6g} were left out, "
            "as a dead range of the detector."
        )
    if signal.noise != "constant" and judge.dispersion > 1:
        notes.append(
            f"The residuals are {np.sqrt(judge.dispersion):.3g} times the stated noise. The errors "
            "are widened by that factor."
        )
    if judge.is_uneven:
        notes.append(
            "The noise is not constant, so the errors are too small where it is large. For counts, "
            "choose Poisson noise. Otherwise give the error of each row."
        )
    if not misfits and (rho := judge.neighbour_correlation(fit)) > 0.2:
        notes.append(
            f"Neighbouring residuals have a correlation of {rho:.2f}. Either the model lacks "
            "something, such as a baseline, or the signal was smoothed. The errors are too small."
        )
    return notes


def summary(model: Any) -> str:
    """Return the report of a fitted `ComponentRegressor`."""
    count, chosen = model.n_components_, model.decomposition_
    mean = chosen.deviance / max(chosen.freedom, 1)
    quality = {
        "constant": f"Residual standard deviation {np.sqrt(mean):.4g}",
        "given": f"Reduced chi-squared {mean:.4g}",
        "poisson": f"Poisson deviance {chosen.deviance:.6g}",
    }[model.noise_]
    lines = [
        f"{count} component{'s' * (count != 1)}. {quality} on {chosen.freedom} degrees of freedom."
    ]
    if count:
        table = model.table().rename(columns=printable)
        lines += ["", *(line.rstrip() for line in table.to_string().split("\n"))]
    if others := [d for d in model.decompositions_ if d is not chosen]:
        supports = (f"{len(d.families)}: {d.support - chosen.support:+.1f}" for d in others)
        lines += [
            "",
            f"Support for other counts, in chi-squared less their price: {', '.join(supports)}.",
        ]
    return "\n".join(lines + [textwrap.fill(f"Note: {note}", 100) for note in model.notes_])


def markdown(table: Any) -> str:
    """Return a table of text as Markdown."""
    rows = [["", *table.columns], ["---"] * (1 + table.shape[1]), *table.itertuples()]
    cells = ([re.sub(r"([\\|*<\[`])", r"\\\1", printable(str(c))) for c in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)


def latex(table: Any) -> str:
    """Return a table of text as a LaTeX ``tabular``, which needs the package amsmath."""

    def cell(text: str, is_number: bool) -> str:
        if not is_number:
            return Latex(1).label(text) if text else ""
        text = re.sub(r"e\+?(-?\d+)$", r" \\times 10^{\1}", text).replace("±", r"\pm")
        return f"${text}$" if text else ""

    numeric = [True, *(name not in ("family", "flags") for name in table)]
    rows = [[cell(name, False) for name in ["", *table.columns]]]
    rows += [list(map(cell, map(str, row), numeric)) for row in table.itertuples()]
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{{''.join('lr'[is_number] for is_number in numeric)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
