"""The data of a decomposition, with their noise, and the components that describe them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import xlogy

from econ.dictionaries import Family
from econ.dictionaries.arrays import Array
from econ.dictionaries.guards import box, require, values
from econ.dictionaries.peaks import LocalShape
from econ.dictionaries.shapes import Shape, Wave

# Below this expected count the Poisson variance is held constant, which keeps weights finite.
_LEAST_COUNT = 0.01
# A local component counts as zero where it is below this share of its height.
NEGLIGIBLE = 1e-14
# So many points give the wing of a distant peak to about nine digits.
_N_NODES = 18


@dataclass(frozen=True, eq=False)
class Signal:
    """Rows in the order of their first input.

    Attributes
    ----------
    X : ndarray of shape (n_rows, n_inputs)
    y : ndarray of shape (n_rows, n_signals)
    weight : ndarray of shape (n_rows, 1) or (n_rows, n_signals)
    noise : {"constant", "given", "poisson"}
        With "constant", the weights are inverse variances up to an unknown factor.
    imaginary : ndarray of bool, or None
        A complex value is two rows, and this marks the second.
    """

    X: Array
    y: Array
    weight: Array
    noise: str
    imaginary: Array | None = None

    def __getitem__(self, rows: Any) -> "Signal":
        imaginary = None if self.imaginary is None else self.imaginary[rows]
        return Signal(self.X[rows], self.y[rows], self.weight[rows], self.noise, imaginary)

    def __len__(self) -> int:
        return len(self.X)

    @cached_property
    def x(self) -> Array:
        """The first input."""
        return np.ascontiguousarray(self.X[:, 0])

    @cached_property
    def nodes(self) -> "Signal":
        """Chebyshev's points in the range of `x`, as rows without data."""
        x = self.x[0] + (self.x[-1] - self.x[0]) * (1 + chebyshev.chebpts1(_N_NODES)) / 2
        return Signal(x[:, None], np.zeros((_N_NODES, 0)), np.zeros((_N_NODES, 0)), self.noise)

    @cached_property
    def interpolation(self) -> Array:
        """The matrix from a smooth function's values at the `nodes` to those at the rows."""
        scaled = 2 * (self.x - self.x[0]) / (self.x[-1] - self.x[0]) - 1
        at_nodes = chebyshev.chebvander(chebyshev.chebpts1(_N_NODES), _N_NODES - 1)
        return np.linalg.inv(at_nodes.T) @ chebyshev.chebvander(scaled, _N_NODES - 1).T

    def rows_in(self, low: Array, high: Array) -> Any:
        """Return an index of the rows in a box."""
        start, stop = self.x.searchsorted(low[0]), self.x.searchsorted(high[0], side="right")
        if self.X.shape[1] == 1:
            return slice(start, stop)
        others = self.X[start:stop, 1:]
        return start + np.flatnonzero(((others >= low[1:]) & (others <= high[1:])).all(axis=1))

    def weights(self, fitted: Array) -> Array:
        """Return the inverse variances. For counts they depend on the fit."""
        if self.noise != "poisson":
            return self.weight
        return self.weight / np.maximum(fitted, _LEAST_COUNT)

    def deviances(self, fitted: Array) -> Array:
        """Return each value's weighted squared residual, or its Poisson deviance."""
        if self.noise != "poisson":
            return self.weight * (self.y - fitted) ** 2
        y, mean = self.y, np.maximum(fitted, _LEAST_COUNT)
        below = ((y - fitted) ** 2 - (y - mean) ** 2) / _LEAST_COUNT
        unit = 2 * (xlogy(y, y / mean) - y + mean) + below - _LEAST_COUNT * (y == 0)
        return self.weight * np.maximum(unit, 0.0)


class Kind:
    """A family as a decomposition uses it: with bounds, a sign, and parameters that move.

    Parameters
    ----------
    family : Family
        With the bounds that the data gave it.
    X : ndarray of shape (n_rows, n_inputs)
    sign : {0, 1, -1}
        The sign that amplitudes must have, or 0.
    shared : sequence of str
        Parameters that have one value for all components.
    strict : Kind, optional
        If this kind only tests whether another misfits, that other.

    Attributes
    ----------
    paired : bool
        Whether a component is a cosine and a sine, so that its phase is solved with its amplitude.
    moving : ndarray of int
        The parameters that are neither fixed nor solved.
    n_own : int
        How many of those are not shared.
    """

    def __init__(
        self, family: Family, X: Array, sign: int, shared: Any, strict: "Kind | None" = None
    ) -> None:
        self.family, self.X, self.n_inputs, self.strict = family, X, X.shape[1], strict
        self.low, self.high = (side.copy() for side in box(family, self.n_inputs))
        default = [f"p{p}" for p in range(len(self.low))]
        self.names = list(getattr(family, "parameter_names", default))
        if len(set(self.names)) != len(default) or len(self.names) != len(default):
            raise ValueError(
                f"{family!r}.parameter_names must be {len(default)} different names, one for each "
                f"of its bounds, got {self.names}."
            )
        self.shared = np.isin(self.names, list(shared))
        self.is_local, self.is_wave = isinstance(family, LocalShape), isinstance(family, Wave)
        free_phase = self.is_wave and self.high[-1] - self.low[-1] >= 2 * np.pi
        self.paired = bool(free_phase and not self.shared[-1])
        if free_phase:  # a shared phase may turn past pi
            self.low[-1], self.high[-1] = -3 * np.pi, 3 * np.pi
        self.n_columns, self.sign = 1 + self.paired, 0 if self.paired else sign
        self.moving = np.flatnonzero((self.low < self.high)[: len(self.low) - self.paired])
        self.candidates = family.candidates(X)
        if self.candidates is not None:
            self.moving = self.moving[:0]
        self.n_own = int((~self.shared[self.moving]).sum())

    def like(self, family: Family, strict: "Kind | None" = None) -> "Kind":
        """Return the kind of another family, with the same sign and shared parameters."""
        return Kind(family, self.X, self.sign, np.array(self.names)[self.shared], strict)

    def atoms(self, params: Array) -> Array:
        """Return the atoms of components: one each, or a pair with the phases 0 and pi/2."""
        if not self.paired:
            return params
        atoms = params.repeat(2, axis=0)
        atoms[0::2, -1], atoms[1::2, -1] = 0.0, np.pi / 2
        return atoms

    def columns(self, params: Array, signal: Signal) -> Array:
        """Return the values of `atoms`, of shape (n_atoms, n_rows)."""
        if not len(atoms := self.atoms(params)):
            return np.zeros((0, len(signal)))
        if not isinstance(self.family, Shape):
            return values(self.family, atoms, signal.X).T
        if signal.imaginary is None:
            return self.family.evaluate(atoms, signal.X).T
        columns = np.empty((len(atoms), len(signal)))
        for rows, shifted in ((~signal.imaginary, atoms), (signal.imaginary, quadrature(atoms))):
            columns[:, rows] = self.family.evaluate(shifted, signal.X[rows]).T
        return columns

    def steps(self, params: Array) -> Array:
        """Return, for each parameter, a change that alters its component slightly but clearly."""
        steps = self.family.first_steps(params, self.n_inputs)
        steps = require(self.family, "first_steps", steps, params.shape)
        return np.where(steps > 0, steps, 1.0)

    def extent(self, params: Array, level: float = NEGLIGIBLE) -> tuple[Array, Array]:
        """Return the corners of the boxes outside which components are below `level`."""
        if isinstance(self.family, LocalShape):
            return self.family.extent(params, level)
        everywhere = np.full((len(params), self.n_inputs), np.inf)
        return -everywhere, everywhere


def quadrature(atoms: Array) -> Array:
    """Return the waves that are the imaginary parts of these."""
    return np.column_stack([atoms[:, :-1], atoms[:, -1] - np.pi / 2])


@dataclass(frozen=True, eq=False)
class Component:
    """An atom, with coefficients of shape (kind.n_columns, n_signals) once it is fitted."""

    kind: Kind
    params: Array
    coef: Any = None

    def values(self, signal: Signal) -> Array:
        """Return its values, of shape (n_rows, n_signals)."""
        return self.kind.columns(self.params[None], signal).T @ self.coef

    def moved(self, params: Array) -> "Component":
        """Return it with other parameters, kept within their bounds."""
        return replace(self, params=np.clip(params, self.kind.low, self.kind.high))

    @cached_property
    def steps(self) -> Array:
        """As `Kind.steps`."""
        return self.kind.steps(self.params[None])[0]

    @cached_property
    def widths(self) -> Array:
        """The widths of a local component."""
        assert isinstance(self.kind.family, LocalShape)
        return self.kind.family.widths(self.params[None])[0]

    @cached_property
    def height(self) -> float:
        """The size of its largest amplitude."""
        return float(np.hypot.reduce(np.abs(self.coef), axis=0).max())

    @cached_property
    def center(self) -> Array:
        """The centre of a local component, or the frequency of a wave."""
        return self.params[: self.kind.n_inputs]
