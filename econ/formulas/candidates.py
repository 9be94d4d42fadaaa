"""The finished formulas that a fitted estimator holds. Using them needs only NumPy."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.dictionaries import Family
from econ.dictionaries.arrays import Array
from econ.model.explain.atoms import features_of, scaled_name
from econ.model.explain.expressions import Call, Expression, Name, Number, evaluate, parse
from econ.model.explain.printer import Printer
from econ.model.explain.profile import Profile
from econ.model.intervals import Intervals
from econ.model.model import Model

# With this many digits nothing is rounded again. A formula's numbers are already short.
ALL_DIGITS = 17
# Where a formula comes from: the best of its size, the user, or the search's other formulas.
FOUND, GIVEN, RUNNER_UP = "found", "given", "runner-up"


@dataclass(frozen=True)
class ClosedFormula(Family):
    """A family with one atom: a given formula. So a formula is exported as any other model is.

    Parameters
    ----------
    text : str
        A Python expression in ``pi`` and the encoded inputs ``u0, u1, ...``. It is parsed, and
        never run.
    n_features : int
    """

    text: str
    n_features: int

    def __post_init__(self) -> None:
        read_formula(self.text, self.n_features)  # refuses any other text, as from an edited file

    @property
    def expression(self) -> Expression:
        """The formula as a tree, in which pi is a factor of its own."""
        return read_formula(self.text, self.n_features)

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return np.zeros(1), np.zeros(1)

    def candidates(self, X: Array) -> Array:
        return np.zeros((1, 1))

    def evaluate(self, params: Array, X: Array) -> Array:
        return np.repeat(_values(self.expression, X)[:, None], len(params), axis=1)

    def inputs(self, params: Array, n_features: int) -> Array:
        return np.isin(np.arange(n_features), features_of([self.expression]))

    def formula(self, params: Array, names: Sequence[str]) -> str:
        return Printer().write(self.expression, {scaled_name(j): u for j, u in enumerate(names)})

    def predict(self, X: Array, encoder: Encoder) -> Array:
        """Return the formula's values on encoded rows, or name the inputs that it cannot take."""
        values = _values(self.expression, X)
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            row = X[bad[0]]
            culprits = features_of([_undefined_part(self.expression, row[None])])
            where = " and ".join(f"{encoder.inputs[j].name!r} is {row[j]:g}" for j in culprits)
            others = f", nor in {len(bad) - 1} more rows" if len(bad) > 1 else ""
            raise ValueError(
                f"The formula has no finite value in row {bad[0]}, where {where}{others}. It is "
                "defined on the whole range of the training rows, but not everywhere outside it."
            )
        return values


@dataclass(frozen=True, eq=False)
class Candidate:
    """One formula that a fit has kept.

    Attributes
    ----------
    model : Model
        It has one term, whose family is the `formula`.
    profile : Profile
    size : int
        Its number of nodes.
    error : float
        Its validated root mean square error.
    intervals : Intervals
        From its validated residuals.
    source : str
        FOUND, GIVEN or RUNNER_UP.
    form : str
        The formula with names in place of its constants. Empty in a model from format 2.
    constants : tuple
        The name, the value and the standard error of each constant.
    chi_square : float or None
        For each degree of freedom, if the errors of measurement were known.
    """

    model: Model
    profile: Profile
    size: int
    error: float
    intervals: Intervals
    source: str = FOUND
    form: str = ""
    constants: tuple[tuple[str, float, float], ...] = ()
    chi_square: float | None = None

    @property
    def formula(self) -> ClosedFormula:
        """The formula itself."""
        return cast(ClosedFormula, self.model.mix.families[0])


@functools.lru_cache(maxsize=256)
def read_formula(text: str, n_features: int, n_constants: int = 0) -> Expression:
    """Parse a formula in ``pi``, the inputs ``u0, u1, ...`` and the constants ``c0, c1, ...``."""
    used = (j for j in map(int, re.findall(r"u(\d+)", text)) if j < n_features)
    constants = (f"c{k}" for k in range(n_constants))
    return _readable(parse(text, {"pi", *map(scaled_name, used), *constants}))


def _readable(tree: Expression) -> Expression:
    """Turn the name pi into a number, and start each sum with a positive term if it has one."""
    if not isinstance(tree, Call):
        return Number(math.pi) if tree == Name("pi") else tree
    parts = list(map(_readable, tree.arguments))
    if tree.function == "+":
        first = next((i for i, part in enumerate(parts) if not _is_negative(part)), 0)
        parts.insert(0, parts.pop(first))
    match tree.function, parts:
        case "/", [Number(value), below] if value < 0:
            return Call("*", (Number(-1.0), Call("/", (Number(-value), below))))
        case "/", [Call("*", (Number(value), *others)), below] if value < 0:  # no (-2*x)/z
            above = Call("*", (Number(-value), *others) if value != -1 else tuple(others))
            return Call("*", (Number(-1.0), Call("/", (above, below))))
    return Call(tree.function, tuple(parts))


def _is_negative(tree: Expression) -> bool:
    match tree:
        case Number(value) | Call("*", (Number(value), *_)):
            return value < 0
    return False


def _values(tree: Expression, X: Array) -> Array:
    columns = {scaled_name(j): X[:, j].astype(float) for j in features_of([tree])}
    with np.errstate(all="ignore"):
        return evaluate(tree, columns) + np.zeros(len(X))


def _undefined_part(tree: Expression, row: Array) -> Expression:
    """Return the smallest part of `tree` that has no finite value on the `row`."""
    for part in tree.arguments if isinstance(tree, Call) else ():
        if not np.isfinite(_values(part, row)).all():
            return _undefined_part(part, row)
    match tree:
        case Call("/", (_, divisor)) if not _values(divisor, row).any():
            return divisor
    return tree
