"""Measure how closely a sum of lobes matches its table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array
from econ.photometry.geometry.sphere import to_directions
from econ.photometry.geometry.table import Table, gauss_points

from .lobe_sum import BaseLobeSum
from .shape import layout_of

# The `order` and `step` of the integration rules. They are finer than the rules used in fitting
# and of even order, so the error is measured on points that the fit has not seen.
_RULE = (4, 1.3)
_ROTATIONAL_RULE = (8, 0.11)
# A denser rule is used if a lobe's exponent can rise by more than this between two points.
_MAX_RISE_PER_STEP = 3.0
# The resolution of beam angles, in degrees.
_BEAM_STEP = 0.05
# The angles from straight down at which glare is compared, and the step between C planes there.
_GLARE_ANGLES, _GLARE_STEP = (65.0, 75.0, 85.0), 0.5
# The allowed relative error of the peak is this, or 5/3 of `tol` if that is more.
_PEAK_TOLERANCE = 0.05


def peak_tolerance(tol: float) -> float:
    """Return the allowed relative error of the peak intensity."""
    return max(_PEAK_TOLERANCE, 5 / 3 * tol)


def format_lobe_count(n_terms: int) -> str:
    """Return "1 lobe", "2 lobes" and so on."""
    return f"{n_terms} lobe{'s' * (n_terms != 1)}"


@dataclass(frozen=True)
class Report:
    """A comparison of a solid with its table. Print it for a summary.

    Attributes
    ----------
    tol : float
        The error that was asked for.
    error : float
        The relative L2 distance to the bilinear table over the sphere, measured on
        points that the lobes were not fitted to.
    worst_error : float
        The largest difference on those points and the table's nodes, divided by its peak.
    flux, table_flux : float
        In lumens.
    peak, table_peak : float
        In candela.
    beam_angles, table_beam_angles : tuple of float
        In the planes C0-C180 and C90-C270: the smallest arc, in degrees, that holds every
        direction with at least half of that plane's highest intensity.
    n_terms : int
        The number of lobes.
    n_numbers, table_numbers : int
        How many numbers the lobes store, and how many intensities the table has.
    glare : tuple of (float, float, float)
        For each of the glare angles, gamma 65, 75 and 85 degrees: that angle, and then the
        model's and the table's candela in the C plane where they differ most. These directions
        are dim, so they can be far off even if `error` is small. Solids that were saved before
        this was measured have none.
    """

    tol: float
    error: float
    worst_error: float
    flux: float
    table_flux: float
    peak: float
    table_peak: float
    beam_angles: tuple[float, float]
    table_beam_angles: tuple[float, float]
    n_terms: int
    n_numbers: int
    table_numbers: int
    glare: tuple[tuple[float, float, float], ...] = ()

    @property
    def reached(self) -> bool:
        """Whether the error is within `tol`."""
        return self.error <= self.tol

    @property
    def notes(self) -> list[str]:
        """A sentence for each goal that the fit missed: the error, the peak or a smaller size."""
        notes = []
        if not self.reached:
            notes.append(
                f"The tolerance of {100 * self.tol:.3g}% was not reached: the error is "
                f"{100 * self.error:.3g}% with {format_lobe_count(self.n_terms)}."
            )
        if abs(miss := self.peak / self.table_peak - 1) > peak_tolerance(self.tol):
            notes.append(f"The peak misses the table's by {miss:+.1%}.")
        if self.n_numbers >= self.table_numbers:
            notes.append(
                f"The model is no smaller than the table: {self.n_numbers} numbers "
                f"against {self.table_numbers}."
            )
        return notes

    def __str__(self) -> str:
        rows = [
            ("", "model", "table"),
            ("flux (lm)", f"{self.flux:.6g}", f"{self.table_flux:.6g}"),
            ("peak (cd)", f"{self.peak:.6g}", f"{self.table_peak:.6g}"),
            *(
                (f"beam angle {plane} (deg)", f"{ours:.1f}", f"{theirs:.1f}")
                for plane, ours, theirs in zip(
                    ("C0-C180", "C90-C270"), self.beam_angles, self.table_beam_angles, strict=True
                )
            ),
            *(
                (f"worst at gamma {gamma:g} (cd)", f"{ours:.1f}", f"{theirs:.1f}")
                for gamma, ours, theirs in self.glare
            ),
            ("numbers stored", str(self.n_numbers), str(self.table_numbers)),
        ]
        head = (
            f"{format_lobe_count(self.n_terms)}, error {self.error:.2%}, "
            f"at worst {self.worst_error:.1%} of the peak"
        )
        return "\n".join([head, *(f"{a:<26}{b:>10}{c:>10}" for a, b, c in rows), *self.notes])


def make_report(lobes: BaseLobeSum, table: Table, tol: float, dense: bool = False) -> Report:
    """Compare `lobes` with `table`, on its lit cells only, because both are zero elsewhere."""
    rule = _ROTATIONAL_RULE if table.symmetry == "rotational" else _RULE
    dense = dense or _steepest_edge(lobes) * np.radians(rule[1]) > _MAX_RISE_PER_STEP
    points, candela = gauss_points(table, *rule, dense)
    directions, peak = points.directions, table.peak
    fitted, wanted = lobes(directions), candela / peak
    misses = fitted / peak - wanted
    nodes = to_directions(table.horizontal[:, None], table.vertical, table.kind)
    worst = max(np.abs(misses).max(), np.abs(lobes(nodes) - table.candela).max() / peak)
    return Report(
        tol=float(tol),
        error=float(np.sqrt(points.weights @ misses**2 / (points.weights @ wanted**2))),
        worst_error=float(worst),
        flux=float(points.weights @ fitted),
        table_flux=table.flux,
        peak=lobes.find_peak(np.array([directions[fitted.argmax()], table.peak_direction]))[1],
        table_peak=peak,
        beam_angles=(_beam_angle(lobes, 0), _beam_angle(lobes, 90)),
        table_beam_angles=(_beam_angle(table.toward, 0), _beam_angle(table.toward, 90)),
        n_terms=len(lobes),
        n_numbers=lobes.n_numbers,
        table_numbers=_n_intensities(table),
        glare=tuple(_worst_at(gamma, lobes, table) for gamma in _GLARE_ANGLES),
    )


def _worst_at(gamma: float, lobes: BaseLobeSum, table: Table) -> tuple[float, float, float]:
    """Return `gamma`, and the candela of the lobes and of the table where they differ most."""
    directions = to_directions(np.arange(0, 360, _GLARE_STEP), gamma)
    ours, theirs = lobes(directions), table.toward(directions)
    worst = np.abs(ours - theirs).argmax()
    return gamma, float(ours[worst]), float(theirs[worst])


def _steepest_edge(lobes: BaseLobeSum) -> float:
    """Return the largest slope, per radian, of an exponent where its factor falls to one half."""
    layout, params = layout_of(lobes.lobe_symmetry), lobes.general_form()[1]
    sharpness = np.linalg.norm(layout.matrices(params), ord=2, axis=(1, 2))
    bells = 2 * np.logaddexp(0, params[:, layout.flatness]) * sharpness
    return float(np.append(bells, np.linalg.norm(params[:, layout.skew], axis=1)).max(initial=0))


def _n_intensities(table: Table) -> int:
    """Count the intensities, leaving out a 360 plane that repeats the first plane."""
    first, last = table.candela[[0, -1]]
    repeated = table.horizontal[-1] == 360 and np.allclose(first, last, atol=0)
    return table.candela[int(repeated) :].size


def _beam_angle(toward: Callable[[Array], Array], plane: float) -> float:
    """Return the full width at half maximum, in degrees, in the vertical plane C = `plane`."""
    angles = np.arange(_BEAM_STEP / 2, 360, _BEAM_STEP)
    values = toward(to_directions(plane, angles))
    if not values.any():
        return 0.0
    bright = angles[values >= values.max() / 2]
    return round(float(360 + _BEAM_STEP - np.diff(bright, append=bright[0] + 360).max()), 2)
