"""The base class of every family of atoms."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arrays import Array
from .compiled import CompiledAtoms
from .guards import box, require

# The cube root of float64's precision balances truncation and rounding in central differences.
_DIFFERENCE_STEP = 6e-6
# The first gradient step of a search, as a share of each parameter's range.
_FIRST_STEP = 0.02
# Pairs of a derivative and a method that it depends on. A subclass that redefines the method, but
# not the derivative, gets the default derivative in place of its parent's.
_DERIVED = (
    ("gradient", "evaluate"),
    ("pullback", "evaluate"),
    ("pullback", "gradient"),
    ("weight_gradient", "weight"),
)


class Family(ABC):
    """A set of atoms ``phi(x; theta)``, with ``theta`` in a box.

    A subclass needs only `bounds` and `evaluate`. Every other method has a working
    default. Inputs arrive scaled to about [0, 1]. Run `check_family` on a new family.

    Examples
    --------
    >>> import numpy as np
    >>> class Cosine(Family):
    ...     def bounds(self, n_features):
    ...         return [0, -np.pi], [50, np.pi]
    ...     def evaluate(self, params, X):
    ...         return np.cos(X[:, :1] * params[:, 0] + params[:, 1])
    >>> Cosine().evaluate(np.array([[0.0, 0.0]]), np.array([[0.5]]))
    array([[1.]])
    """

    def __init_subclass__(cls, **arguments: Any) -> None:
        """Drop inherited derivatives and compiled loops that may not match the subclass."""
        super().__init_subclass__(**arguments)
        if "compiled" not in vars(cls):
            cls.compiled = Family.compiled  # type: ignore[method-assign]
        for derivative, method in _DERIVED:
            owner = next(parent for parent in cls.__mro__ if derivative in vars(parent))
            default = getattr(Family, method)
            if getattr(owner, method, default) not in (default, getattr(cls, method)):
                setattr(cls, derivative, getattr(Family, derivative))

    @abstractmethod
    def bounds(self, n_features: int) -> tuple[Array, Array]:
        """Return the lowest and the highest value of each parameter.

        Parameters
        ----------
        n_features : int
            The number of inputs.

        Returns
        -------
        low, high : array-like of shape (n_params,)
        """

    @abstractmethod
    def evaluate(self, params: Array, X: Array) -> Array:
        """Return the value of each atom on each row.

        Parameters
        ----------
        params : ndarray of shape (n_atoms, n_params)
        X : ndarray of shape (n_rows, n_features)

        Returns
        -------
        ndarray of shape (n_rows, n_atoms)
        """

    def gradient(self, params: Array, X: Array) -> Array:
        """Return the derivatives of `evaluate`; by default, finite differences.

        Returns
        -------
        ndarray of shape (n_rows, n_atoms, n_params)
        """
        return differences(lambda moved: self.evaluate(moved, X), params, *box(self, X.shape[1]))

    def pullback(self, params: Array, X: Array, factors: Array) -> Array:
        """Return ``sum_i factors[i, j] * gradient[i, j]`` for each atom ``j``.

        Override it where the sum is cheaper than the whole `gradient`.

        Returns
        -------
        ndarray of shape (n_atoms, n_params)
        """
        gradient = np.asarray(self.gradient(params, X))
        shape = (len(X), *params.shape)
        if gradient.shape != shape or gradient.dtype.kind != "f":
            gradient = require(self, "gradient", gradient, shape)
        # Any NaN reaches the sum, which is much quicker to check.
        return require(self, "gradient", np.einsum("ij,ijp->jp", factors, gradient), params.shape)

    def weight(self, params: Array) -> Array:
        """Return each atom's positive penalty weight, of shape (n_atoms,); by default 1."""
        return np.ones(len(params))

    def weight_gradient(self, params: Array, n_features: int) -> Array:
        """Return the derivatives of `weight`, shaped like `params`; by default, differences."""
        if type(self).weight is Family.weight:
            return np.zeros(params.shape)
        return differences(self.weight, params, *box(self, n_features))

    @property
    def normalized(self) -> bool:
        """Whether `weight` is multiplied by the atom's root mean square on the rows."""
        return False

    def kinks(self, n_features: int) -> Array:
        """Return the slope of `weight` in ``|theta_p|`` at zero, for each parameter; by default 0.

        Gradient steps stop at such a kink, so the parameter can become exactly zero.
        """
        return np.zeros(len(box(self, n_features)[0]))

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        """Propose atoms from which a search starts; by default, uniform draws from the box.

        Parameters
        ----------
        X : ndarray of shape (n_rows, n_features)
        residual : ndarray of shape (n_rows,)
            The size of each row's weighted residual.
        active : ndarray of shape (n_active, n_params)
            This family's atoms in the current model. At first there are none.
        n : int
            How many to propose.
        rng : numpy.random.Generator

        Returns
        -------
        ndarray of shape (n, n_params)
        """
        low, high = box(self, X.shape[1])
        return rng.uniform(low, high, (n, len(low)))

    def first_steps(self, params: Array, n_features: int) -> Array:
        """Return the length of the first gradient step in each parameter, shaped like `params`."""
        low, high = box(self, n_features)
        return np.tile(_FIRST_STEP * (high - low), (len(params), 1))

    def with_more_inputs(
        self, params: Array, X: Array, share: float, rng: np.random.Generator
    ) -> Array:
        """Return nearly the same atoms, made to depend slightly on a `share` of the other inputs.

        Mini-batch sliding calls it, because its steps leave an unused input unused. By default
        the atoms stay as they are.
        """
        return params

    def centered_on(self, X: Array) -> Array:
        """Return one atom for each row of `X`, for `OnRows`.

        By default the first ``n_features`` parameters are set to the row, and any
        others to the middle of their range.
        """
        low, high = box(self, X.shape[1])
        if len(low) < X.shape[1]:
            raise ValueError(
                f"{self!r} has {len(low)} parameters, too few to hold a centre in "
                f"{X.shape[1]} inputs. Define its centered_on method, or use OnGrid."
            )
        params = np.tile((low + high) / 2, (len(X), 1))
        params[:, : X.shape[1]] = X
        return np.clip(params, low, high)

    def candidates(self, X: Array) -> Array | None:
        """Return the parameters of all atoms if the family is finite, and None if not."""
        return None

    def inputs(self, params: Array, n_features: int) -> Array:
        """Return a mask of the inputs that one atom depends on; by default, all."""
        return np.ones(n_features, dtype=bool)

    def formula(self, params: Array, names: Sequence[str]) -> str:
        """Return one atom as a Python expression in the scaled inputs `names`.

        Write numbers in full, and functions by their names in `math`. The default
        only names the family, so it can be read but not exported.

        An export takes numbers, ``+ - * / **``, ``< <= > >=``, ``a if test else b``, ``abs``,
        ``min``, ``max``, ``pi`` and ``e``; the trigonometric and hyperbolic functions with their
        inverses; and ``exp``, ``expm1``, ``log``, ``log1p``, ``log2``, ``log10``, ``sqrt``,
        ``pow``, ``hypot``, ``erf``, ``fabs``, ``floor`` and ``ceil``. SQL has no ``erf``. The text
        is parsed, never run, and is refused if its values differ from those of `evaluate`.
        """
        return f"{type(self).__name__}({', '.join([*names, *(repr(float(p)) for p in params)])})"

    def compiled(self, n_features: int) -> CompiledAtoms | None:
        """Return compiled loops that are faster than `evaluate` and `pullback`, or None.

        A subclass does not inherit them, because it may have changed the atoms.
        """
        return None

    def __repr__(self) -> str:
        shown = [f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_"]
        return f"{type(self).__name__}({', '.join(shown)})"


def differences(
    function: Callable[[Array], Array], params: Array, low: Array, high: Array
) -> Array:
    """Differentiate `function`, whose last axis is the atom, without leaving the box."""
    slopes = []
    for p, step in enumerate(_DIFFERENCE_STEP * np.minimum(high - low, np.sqrt(high - low))):
        above, below = params.copy(), params.copy()
        above[:, p] = np.minimum(params[:, p] + step, high[p])
        below[:, p] = np.maximum(params[:, p] - step, low[p])
        span = above[:, p] - below[:, p]
        rise = np.asarray(function(above), dtype=float) - function(below)
        slopes.append(rise / np.where(span > 0, span, np.inf))
    return np.stack(slopes, axis=-1)
