"""Turn a model's atoms into expression trees, in the scaled inputs ``u0, u1, ...``."""

import numpy as np

from econ.dictionaries import Family
from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import FittedProduct
from econ.dictionaries.guards import values
from econ.dictionaries.lookup import Lookup
from econ.model.model import Model

from .expressions import (
    Call,
    Expression,
    Name,
    Number,
    evaluate,
    parse,
    variables,
)

# A family's `formula` is compared with its `evaluate` on this many points before it is used.
_N_TEST_POINTS = 32
# The largest difference between the two, relative to the atom's size. Rounding errors are far
# smaller, and a mistake in a formula is far larger.
_TOLERANCE = 1e-7


def scaled_name(feature: int) -> str:
    """Return the variable name of a scaled input.

    Formulas use these names in place of the column names, so that user text is never parsed.
    """
    return f"u{feature}"


def features_of(atoms: list[Expression]) -> list[int]:
    """Return the positions of the inputs that any of `atoms` uses, in rising order."""
    return sorted(int(name[1:]) for name in set().union(*map(variables, atoms)))


def atom_expressions(model: Model, strict: bool) -> list[Expression]:
    """Return the expression of each term's atom.

    A look-up table or a product of curves is only the call ``table(inputs)``: `listings_of` has
    its keys and values.

    A user's family may have no formula, or a wrong one. That raises a ValueError if `strict`.
    Otherwise the atom becomes a call such as ``Cosine(u0, 12.5, 0.3)``: the family's name, with
    the atom's inputs and parameters as arguments.
    """
    points = model.scaling.points(_N_TEST_POINTS)
    # For each family, its inputs at the test points, as a matrix and by name.
    selected, named = {}, {}
    for position, _, _ in model.mix.groups(model.atoms):
        selected[position] = model.mix.select(position, points)
        named[position] = {scaled_name(j): points[:, j] for j in model.mix.inputs_of(position)}
    atoms: list[Expression] = []
    for atom in model.atoms:
        (family, params), position = model.mix.unpack(atom), int(atom[0])
        if isinstance(family, Lookup | FittedProduct):
            atoms.append(Call("table", tuple(map(Name, named[position]))))
            continue
        try:
            atoms.append(_checked_formula(family, params, selected[position], named[position]))
        except ValueError as error:
            if strict:
                reason = str(error).rstrip(".")
                raise ValueError(f"{family!r} cannot be exported: {reason}.") from None
            inputs = [Name(scaled_name(j)) for j in model.mix.used_inputs(atom)]
            atoms.append(Call(family_name(family), (*inputs, *map(Number, params.tolist()))))
    return atoms


def _checked_formula(
    family: Family, params: Array, points: Array, named: dict[str, Array]
) -> Expression:
    """Parse an atom's formula, and check that it gives the family's values on `points`."""
    text = family.formula(params, list(named))
    if not isinstance(text, str) or text.startswith(f"{family_name(family)}("):
        raise ValueError("give it a `formula` method that returns an atom as a Python expression")
    atom = parse(text, named)
    expected = values(family, params[None], points)[:, 0]
    with np.errstate(all="ignore"):
        error = np.abs(evaluate(atom, named) - expected).max()
    if not error <= _TOLERANCE * max(np.abs(expected).max(), 1.0):
        raise ValueError(f"its `formula` differs from its `evaluate` by {error:.2g} in {text}")
    return atom


def family_name(family: Family) -> str:
    """Return a family's class name. For a wrapper such as `OnGrid`, that of the wrapped family."""
    while isinstance(inner := getattr(family, "family", None), Family):
        family = inner
    return "CurveProduct" if isinstance(family, FittedProduct) else type(family).__name__
