"""Pieces of the formulas that families write."""

from collections.abc import Sequence

from .arrays import Array


def affine(slopes: Array, names: Sequence[str], offset: float = 0.0) -> str:
    """Write ``slopes . names + offset`` in full precision, without its zero terms."""
    terms = [f"{float(a)!r}*{name}" for a, name in zip(slopes, names, strict=True) if a]
    if offset or not terms:
        terms.append(repr(float(offset)))
    return terms[0] + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in terms[1:])


def shifted(name: str, center: float) -> str:
    """Write ``(name - center)``."""
    return f"({name} {'-' if center >= 0 else '+'} {abs(float(center))!r})"
