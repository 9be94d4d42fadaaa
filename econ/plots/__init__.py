"""Plots of a fitted model. They need matplotlib, from the extra ``plot``."""

from .canvas import save_figure
from .components import plot_components
from .effects import plot_effect, plot_surface
from .fit import plot_importances, plot_path, plot_predictions
from .front import plot_front
from .overview import plot_overview
from .shapes import plot_effects, plot_reasons
from .tables import plot_table

__all__ = [
    "plot_components",
    "plot_effect",
    "plot_effects",
    "plot_front",
    "plot_importances",
    "plot_overview",
    "plot_path",
    "plot_predictions",
    "plot_reasons",
    "plot_surface",
    "plot_table",
    "save_figure",
]
