"""Plots that compare a table with its fitted solid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from econ.dictionaries.arguments import check_choice
from econ.dictionaries.arrays import Array
from econ.extras import require
from econ.photometry.formats.text import one_line
from econ.photometry.geometry.sphere import to_directions
from econ.photometry.geometry.table import Table, gauss_points
from econ.photometry.model.report import format_lobe_count
from econ.photometry.model.solid import Solid
from econ.plots.canvas import new_figure

# The rendered room, in metres from the luminaire. The wall stands in the direction C0.
_FLOOR, _WALL = -2.5, 1.0
_EYE = np.array([-5.5, 0.0, -0.2])
_PIXELS = (240, 300)
# A luminaire is an uplight if it sends more than this fraction of its flux upwards.
_UPLIGHT = 0.9
# Gamma correction, so that brightness on the screen looks as it would in the room.
_SCREEN_GAMMA = 1 / 2.2


def plot(
    table: Table, solid: Solid, *, views: str | Sequence[str] = ("curves", "solid", "scene")
) -> Any:
    """Draw a table and its solid side by side.

    Parameters
    ----------
    table : Table
        The measured intensities.
    solid : Solid
        The solid that was fitted to the table.
    views : str or sequence of str
        One row each: "curves" for the polar curves, "solid" for the surfaces in 3-D, and
        "scene" for a lit floor and wall, with the difference. The luminaire hangs 2.5 m above
        the floor and 1 m from a wall towards C0. If over 90% of its flux goes up, the scene shows
        a ceiling 2.5 m above it.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not (isinstance(table, Table) and isinstance(solid, Solid)):
        raise TypeError(f"plot takes a Table and then a Solid, got {table!r} and {solid!r}.")
    views = [views] if isinstance(views, str) else list(views)
    for view in views or [""]:
        check_choice("Each view", view, _VIEWS)
    figure = new_figure(11, 0.3 + 3.3 * len(views))
    name = one_line(table.luminaire.name or table.luminaire.catalogue)
    name = f"{name[:67]}..." if len(name) > 70 else name
    summary = f"{format_lobe_count(solid.n_terms)}, error {solid.error:.1%}"
    figure.suptitle(f"{name}: {summary}" if name else summary, parse_math=False)
    for view, row in zip(views, figure.subfigures(len(views), squeeze=False).flat, strict=True):
        _VIEWS[view](row, table, solid)
    return figure


def _curves(figure: Any, table: Table, solid: Solid) -> None:
    """Draw polar curves for two vertical planes, and for the cone through the peak."""
    around = np.linspace(-180, 180, 1441)
    gamma = float(np.degrees(np.arccos(-table.peak_direction[2])))
    cuts = {
        "C180 | C0 (cd)": (to_directions(0, around), "S"),
        "C270 | C90 (cd)": (to_directions(90, around), "S"),
    }
    gamma = gamma if 2 < gamma < 178 else _half_peak_gamma(table)
    cuts[f"all C at gamma {gamma:.3g}° (cd)"] = to_directions(around, gamma), "E"
    panels = figure.subplots(1, 3, subplot_kw={"projection": "polar"})
    for axes, (title, (directions, zero)) in zip(panels, cuts.items(), strict=True):
        angles = np.radians(around)
        axes.plot(angles, table.toward(directions), color="0.7", linewidth=3.5, label="table")
        axes.plot(angles, solid.toward(directions), color="C3", linewidth=1.2, label="model")
        axes.set_theta_zero_location(zero)
        ticks = np.arange(0, 360, 30)
        axes.set_thetagrids(ticks, [f"{min(t, 360 - t) if zero == 'S' else t}°" for t in ticks])
        axes.set_ylim(0, 1.05 * max(table.peak, solid.peak))
        axes.yaxis.set_major_locator(require("matplotlib.ticker", "plot").MaxNLocator(4))
        axes.set_rlabel_position(165 if zero == "S" else 255)
        axes.tick_params(labelsize=8)
        axes.set_title(title, fontsize=10)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="lower left", frameon=False, fontsize=8
    )


def _half_peak_gamma(table: Table) -> float:
    """Return the gamma at which the intensity in plane C0 is nearest to half of the peak."""
    gamma = np.arange(0.5, 180, 0.5)
    return float(gamma[np.abs(table.intensity(0, gamma) - table.peak / 2).argmin()])


def _surfaces(figure: Any, table: Table, solid: Solid) -> None:
    """Draw the table and the solid in 3-D, with the intensity as the radius."""
    # The mesh is finer at bright angles, so that a narrow beam keeps its shape.
    c, fine = np.linspace(0, 360, 49)[:, None], np.linspace(0, 180, 1801)
    density = np.cumsum(table.intensity(c, fine).max(axis=0) / table.peak + 0.03)
    directions = to_directions(c, np.interp(np.linspace(0, density[-1], 48), density, fine))
    radii = {"table": table.toward(directions), "model": solid.toward(directions)}
    points = (radii["table"][..., None] * directions).reshape(-1, 3)
    middle, half = (points.max(0) + points.min(0)) / 2, np.ptp(points, axis=0).max() / 2
    colours = require("matplotlib", "plot").colormaps["viridis"]
    panels = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
    for axes, (title, radius) in zip(panels, radii.items(), strict=True):
        x, y, z = np.moveaxis(radius[..., None] * directions, -1, 0)
        faces = colours(radius / table.peak)
        axes.plot_surface(x, y, z, facecolors=faces, rstride=1, cstride=1, linewidth=0.2)
        limits = {f"{a}lim": (m - half, m + half) for a, m in zip("xyz", middle, strict=True)}
        axes.set(**limits, xticklabels=[], yticklabels=[], zticklabels=[])
        axes.set_xlabel("to C0", labelpad=-10)
        axes.set_ylabel("to C90", labelpad=-10)
        axes.set_box_aspect((1, 1, 1), zoom=1.1)
        axes.view_init(elev=20, azim=-70)
        axes.set_title(title, fontsize=10)


def _scene(figure: Any, table: Table, solid: Solid) -> None:
    """Render a floor and a wall lit by the table and by the solid, and the difference."""
    points, falloff = _floor_and_wall()
    origin = "upper"
    if _is_uplight(table):  # the same room upside down
        points, origin = points * [1, 1, -1], "lower"
    wanted, fitted = table.toward(points) * falloff, solid.toward(points) * falloff
    brightest = wanted.max() or 1.0
    light = require("matplotlib.colors", "plot").PowerNorm(_SCREEN_GAMMA, 0, brightest)
    panels = figure.subplots(1, 3)
    for axes, lux in zip(panels, (wanted, fitted), strict=False):
        image = axes.imshow(lux, cmap="gray", norm=light, origin=origin)
    bar = figure.colorbar(image, ax=panels[:2], location="bottom", shrink=0.45, aspect=30)
    bar.set_ticks([float(f"{share * brightest:.1g}") for share in (0, 0.03, 0.2, 0.6)])
    bar.set_label("lux")
    difference = 100 * (fitted - wanted) / brightest
    largest = np.abs(difference).max() or 1.0
    image = panels[2].imshow(difference, cmap="RdBu_r", vmin=-largest, vmax=largest, origin=origin)
    figure.colorbar(image, ax=panels[2], location="bottom", aspect=30, label="% of the brightest")
    corner = np.isclose(points[:, 0, 0], _WALL).sum() - 0.5
    for axes, title in zip(panels, ("table", "model", "model - table"), strict=True):
        axes.axhline(corner, color="0.5", linewidth=0.4)
        axes.set(xticks=[], yticks=[])
        axes.set_title(title, fontsize=10)


def _is_uplight(table: Table) -> bool:
    """Whether nearly all of the flux goes up, so that a floor would stay dark."""
    points, candela = gauss_points(table, 3, 2.0)
    lumens = points.weights * candela
    return bool(lumens[points.directions[:, 2] > 0].sum() > _UPLIGHT * lumens.sum())


def _floor_and_wall() -> tuple[Array, Array]:
    """Return the point that each pixel sees, and the lux there for one candela."""
    up, left = np.linspace(0.2, -0.76, _PIXELS[0]), np.linspace(0.6, -0.6, _PIXELS[1])
    rays = np.stack(np.broadcast_arrays(1.0, left, up[:, None]), axis=-1)
    to_wall = _WALL - _EYE[0]
    to_floor = (_FLOOR - _EYE[2]) / np.minimum(rays[..., 2], -1e-9)
    points = _EYE + np.minimum(to_wall, to_floor)[..., None] * rays
    distance_to_plane = np.where(to_wall <= to_floor, _WALL, -_FLOOR)
    return points, distance_to_plane / np.linalg.norm(points, axis=-1) ** 3


_VIEWS = {"curves": _curves, "solid": _surfaces, "scene": _scene}
