"""The rows of the least-squares problem: directions, with the table's values and weights."""

from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array
from econ.photometry.geometry.table import Table, gauss_points, lit_extent
from econ.photometry.model.shape import MIRRORS

# Each cell of the table gets several Gauss points along each side, so that a lobe cannot hide
# between the nodes. These are the least count, and the largest step in degrees.
_ORDER, _STEP = 3, 2.0
_ROTATIONAL_ORDER, _ROTATIONAL_STEP = 5, 0.5
# A small table gets more points, for at least this many rows: 15 for each of 1000 parameters.
_MIN_ROWS = 15_000
# In sampling, a dark row counts as if it had this fraction of the mean intensity.
_DARK = 0.5


@dataclass(frozen=True)
class FitRows:
    """Directions that cover the lit part of a table. Neighbours in the list are close together.

    Attributes
    ----------
    directions : ndarray of shape (n_rows, 3)
    values : ndarray of shape (n_rows,)
        The table's intensity, divided by its peak.
    weights : ndarray of shape (n_rows,)
        Each row's fraction of the solid angle.
    """

    directions: Array
    values: Array
    weights: Array

    @classmethod
    def of(cls, table: Table, dense: bool = False) -> "FitRows":
        """Return the integration points of a table; with `dense`, several times as many."""
        order, step = _ROTATIONAL_ORDER, _ROTATIONAL_STEP
        if table.symmetry != "rotational":
            extent = lit_extent(table)
            area = np.ptp(table.horizontal) * (extent.v_high - extent.v_low)
            order, step = _ORDER, float(np.clip(np.sqrt(area / _MIN_ROWS), _STEP / 4, _STEP))
            if table.candela.size * order**2 < _MIN_ROWS:
                order += 2
        points, candela = gauss_points(table, order, step, dense)
        kept = _z_order(points.horizontal, points.vertical)
        weights = points.weights[kept] / points.weights.sum()
        return cls(points.directions[kept], candela[kept] / table.peak, weights)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def norm(self) -> float:
        """The root mean square of the values."""
        return float(np.sqrt(self.weights @ self.values**2))

    def sample(
        self, count: int, rng: np.random.Generator, residual: Array | None = None
    ) -> "FitRows":
        """Return at most `count` rows, with weights that keep sums over the rows unbiased.

        Bright rows are more likely to be drawn, and so are rows with a large `residual`.
        """
        if len(self) <= count:
            return self
        importance = _DARK + self.values / (self.weights @ self.values)
        if residual is not None and residual.any():
            importance += residual**2 / (self.weights @ residual**2)
        # Stratified sampling: one draw from each of `count` runs of neighbouring rows.
        cumulative = np.cumsum(self.weights * importance)
        draws = (np.arange(count) + rng.random(count)) * (cumulative[-1] / count)
        kept, times = np.unique(np.searchsorted(cumulative[:-1], draws), return_counts=True)
        weights = times / importance[kept]
        return FitRows(self.directions[kept], self.values[kept], weights / weights.sum())


def asymmetry(table: Table, rows: FitRows, symmetry: str) -> float:
    """Return the relative L2 distance from a table to the nearest function with `symmetry`."""
    x, y, z = rows.directions.T
    if symmetry == "rotational":
        # An odd count, so that the turns do not line up with a pattern of two or four lamps.
        turned = (x + 1j * y) * np.exp(2j * np.pi * np.arange(11)[:, None] / 11)
        images = np.stack(np.broadcast_arrays(turned.real, turned.imag, z), axis=-1)
    else:
        images = np.array(MIRRORS[symmetry])[:, None] * rows.directions
    mean = table.toward(images).mean(axis=0) / table.peak
    return float(np.sqrt(rows.weights @ (rows.values - mean) ** 2) / rows.norm)


def _z_order(horizontal: Array, vertical: Array) -> Array:
    """Return the order of the points along a Z-order curve, which keeps neighbours together."""
    keys, n_bits = np.zeros(len(vertical), dtype=np.int64), 12
    for shift, angles in enumerate((horizontal, vertical)):
        levels, ranks = np.unique(angles, return_inverse=True)
        ranks = ranks * 2**n_bits // len(levels)
        for bit in range(n_bits):
            keys |= (ranks >> bit & 1) << (2 * bit + shift)
    return np.argsort(keys, kind="stable")
