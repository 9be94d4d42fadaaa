"""The fitted model of a luminaire."""

from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from econ.dictionaries.arrays import Array
from econ.photometry.geometry.sphere import check_angles, normalize, to_directions
from econ.photometry.geometry.table import Luminaire, Table
from econ.photometry.geometry.tabulate import tabulate

from .lobe_sum import BaseLobeSum
from .report import Report
from .shaders import c_source, glsl_source

_FITTED = "FITTED, not measured"


@dataclass(frozen=True, eq=False, repr=False)
class Solid:
    """A luminaire as a sum of lobes. `fit_solid` creates it, and `econ.save` stores it.

    Attributes
    ----------
    lobes : LobeSum or CompactLobeSum
        `lobes.families()` gives an array for each family, with one lobe in each row. Unless the
        solid is compact, `lobes.round` and `lobes.anisotropic` hold all its lobes.
    report : Report
        Its errors, flux, peak, beam angles and size, compared with the table's.
    luminaire : Luminaire
        The names, power and size, copied from the table.
    """

    lobes: BaseLobeSum
    report: Report
    luminaire: Luminaire

    @property
    def n_terms(self) -> int:
        """The number of lobes. A lobe and its mirror images count as one."""
        return len(self.lobes)

    @property
    def symmetry(self) -> str:
        """The symmetry of the table, which the lobes share."""
        return self.lobes.symmetry

    @property
    def error(self) -> float:
        """The relative L2 distance to the table."""
        return self.report.error

    @property
    def flux(self) -> float:
        """The luminous flux in lumens."""
        return self.report.flux

    @property
    def peak(self) -> float:
        """The highest intensity in candela."""
        return self.report.peak

    def intensity(self, c_degrees: ArrayLike, gamma_degrees: ArrayLike) -> Array:
        """Return the candela at type C angles, which broadcast."""
        return self.lobes(to_directions(*check_angles(c_degrees, gamma_degrees)))[()]

    def toward(self, directions: ArrayLike) -> Array:
        """Return the candela along vectors of shape (..., 3): x to C0, y to C90 and z up."""
        return self.lobes(normalize(directions))[()]

    def to_table(self, *, step: float | None = None) -> Table:
        """Sample it every `step` degrees; by default, finely enough for about 0.3% of error.

        The table's test and laboratory say that its values are fitted, and were not measured. Its
        keyword ``_FITTED`` gives the errors.
        """
        return tabulate(self.toward, self.symmetry, self.lobes.extent, self._marked(), step)

    def to_c(self, name: str = "intensity") -> str:
        """Return C99 source of ``double name(double x, double y, double z)``, like `toward`."""
        return c_source(self.lobes, name, self._caption)

    def to_glsl(self, name: str = "intensity") -> str:
        """Return GLSL source of ``float name(vec3 direction)``, like `toward`."""
        return glsl_source(self.lobes, name, self._caption)

    def _marked(self) -> Luminaire:
        """Return the luminaire, changed so that no laboratory seems to vouch for the values."""

        def mark(text: str) -> str:
            if text.startswith(_FITTED):  # a fit to a fitted file
                return text
            return f"{_FITTED}; source: {text}" if text else _FITTED

        about = self.luminaire
        errors = [f"Fitted by ECON, {self.error:.2%} (relative L2) from its source."]
        errors += [
            f"At gamma {gamma:g}, at worst {ours:.1f} cd for {theirs:.1f}."
            for gamma, ours, theirs in self.report.glare
        ]
        note = " ".join([*errors, "Do not use it to rate glare."])
        keywords = (("_FITTED", note), *about.keywords)
        return replace(
            about, test=mark(about.test), laboratory=mark(about.laboratory), keywords=keywords
        )

    @property
    def _caption(self) -> str:
        return f"{self.luminaire.name or 'A luminaire'}: {self.error:.2%} from its table."

    def __repr__(self) -> str:
        return f"<Solid, n_terms {self.n_terms}, error {self.error:.2%}, {self.flux:.5g} lm>"
