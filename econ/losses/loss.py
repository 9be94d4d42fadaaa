"""The base class of losses."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from econ.dictionaries.arrays import Array

from .links import IDENTITY, LINKS, LOG, OTHER, Link

# The relative tolerance for two computations of the same function, which differ only by rounding.
_SAME = 1e-12


class Loss(ABC):
    """A convex loss. Targets `y` and model outputs `f` have shape (n_rows, n_outputs).

    A subclass defines `value`, `residual`, `curvature` and `slack`. The other methods have
    defaults.

    Attributes
    ----------
    name : str
        The string that selects it.
    quadratic : bool
        Whether `curvature` is exactly 1, so that one Newton step is exact.
    shift_invariant : bool
        Whether the loss depends only on the error ``y - f``.
    degree : int
        Multiplying targets and predictions by ``s`` multiplies the loss by ``s ** degree``.
    link : {"identity", "log", "logit", "softmax"}
        The name of the link function. `response` is its inverse.
    negligible : float
        An objective below this counts as minimal. It is for losses that approach zero without
        reaching it, as the log loss does on separable classes.
    """

    name: ClassVar[str]
    quadratic: ClassVar[bool] = False
    shift_invariant: ClassVar[bool] = False
    degree: ClassVar[int] = 2
    link: ClassVar[str] = "identity"
    negligible: ClassVar[float] = 0.0

    @property
    def smooth(self) -> bool:
        """Whether `residual` is continuous, as a gradient or Newton method needs."""
        return True

    @abstractmethod
    def value(self, y: Array, f: Array) -> Array:
        """Return each row's loss, of shape (n_rows,)."""

    @abstractmethod
    def residual(self, y: Array, f: Array) -> Array:
        """Return the negative gradient in `f`."""

    @abstractmethod
    def curvature(self, y: Array, f: Array) -> Array:
        """Return each row's positive second derivative, or a bound on it: (n_rows,)."""

    @abstractmethod
    def slack(self, y: Array, f: Array, shrink: float) -> Array:
        """Return each row's part of the duality gap, at the dual point ``u = shrink * residual``.

        That is ``loss(f) + conjugate(-u) + u . f``, with the convex conjugate of the loss. An
        upper bound will do if it is exact for a `shrink` of 0 and of 1, where it is zero.
        """

    def check(self, y: Array) -> None:  # noqa: B027
        """Raise a ValueError if the loss is not defined for these targets."""

    def damped_curvature(self, y: Array, f: Array, damping: float) -> Array:
        """Return the curvature that Newton steps use. By default it is `curvature`.

        Where a loss is linear, it returns `damping` times an upper bound instead of zero.
        """
        return self.curvature(y, f)

    def hessian(self, y: Array, f: Array, damping: float) -> Callable[[Array], Array]:
        """Return a function that multiplies a change of `f` by each row's Hessian.

        It is used with several outputs, for which `curvature` may be only a bound.
        """
        curvature = self.damped_curvature(y, f, damping)[:, None]
        return lambda change: curvature * change

    def tolerance_scale(self, value: float) -> float:
        """Return the scale for relative tolerances when the mean loss is `value`."""
        return self.yardstick(value)

    def yardstick(self, value: float) -> float:
        """Compute `tolerance_scale`. Subclasses redefine it under this name."""
        return abs(value)

    def tuned(self, noise: Callable[[], float], exact: bool) -> "Loss":
        """Return this loss with its data-dependent defaults filled in.

        `noise` estimates the standard deviation of the noise in the targets, at the cost of a
        small fit. `exact` is whether the solver can handle a loss that is not `smooth`.
        """
        return self

    def start(self, y: Array, sample_weight: Array) -> Array:
        """Return a first guess of the intercept, of shape (n_outputs,)."""
        return np.zeros(y.shape[1])

    def start_with_offset(self, y: Array, sample_weight: Array, offset: Array | None) -> Array:
        """Return `start` for a model to whose output `offset` is added, unless that is None."""
        if offset is None:
            return self.start(y, sample_weight)
        typical = sample_weight @ offset
        if link_of(self) is LOG:  # the log of the mean of exp(offset), computed without overflow
            top = offset[sample_weight > 0].max(axis=0)
            typical = top + np.log(sample_weight @ np.exp(np.minimum(offset - top, 0.0)))
        return self.start(y, sample_weight) - typical

    def standardized(self, y: Array, sample_weight: Array) -> tuple[Array, float, "Loss"]:
        """Return a centre and a scale for `y`, and this loss on ``(y - centre) / scale``.

        A loss whose targets have no units returns 0, 1 and itself.
        """
        return np.zeros(y.shape[1]), 1.0, self

    def anchored(self, intercept: Array) -> Array:
        """Return a canonical intercept, or rows of coefficients, if several give the same loss."""
        return intercept

    def response(self, f: Array) -> Array:
        """Turn the model's output into a prediction of the target: the inverse link."""
        return f


def link_of(loss: Loss) -> Link:
    """Return the link that a loss names."""
    return LINKS.get(loss.link, OTHER)


def verified_link(loss: Loss, n_outputs: int) -> Link:
    """Return the link whose inverse agrees with the loss's `response` on test values.

    Code that writes the link out needs this: a user's subclass may inherit `link` and change
    `response`.
    """
    outputs = np.outer(np.linspace(-20.0, 20.0, 9), np.linspace(1.0, 0.5, n_outputs))
    response = loss.response(outputs.copy())
    for link in (link_of(loss), IDENTITY, LOG):
        if link.inverse and np.allclose(response, link.inverse(outputs), _SAME, 0):
            return link
    return OTHER


def diagonal_curvatures(loss: Loss, y: Array, f: Array) -> Array:
    """Return the second derivative in each output, or a bound on it: (n_rows, n_outputs)."""
    product = loss.hessian(y, f, 1.0)
    units = np.eye(f.shape[1])
    return np.column_stack(
        [product(np.broadcast_to(u, f.shape))[:, k] for k, u in enumerate(units)]
    )


def as_loss(loss: "str | Loss") -> Loss:
    """Return the loss that a string names, or `loss` itself."""
    if isinstance(loss, Loss):
        return loss
    named: dict[str, type[Loss]] = {}
    pending = Loss.__subclasses__()
    while pending:
        kind = pending.pop(0)
        pending += kind.__subclasses__()
        if "name" in vars(kind):
            named.setdefault(kind.name, kind)
    if not isinstance(loss, str) or loss not in named:
        raise ValueError(f"loss must be a Loss or one of {sorted(named)}, got {loss!r}.")
    return named[loss]()
