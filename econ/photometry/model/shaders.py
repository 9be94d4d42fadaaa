"""Export a sum of lobes as C or GLSL source code."""

import math
from collections.abc import Iterator

import numpy as np

from econ.dictionaries.text import affine
from econ.export.code import GLSL, C, CPrinter
from econ.model.explain.expressions import parse
from econ.photometry.geometry.sphere import Extent

from .lobe_sum import BaseLobeSum
from .shape import MAX_EXPONENT, MIRRORS, layout_of

_FRAME = "Candela along a nonzero vector: x to C0, y to C90, z up."
# A margin for rounding, so that a direction on the edge of the lit range counts as inside it.
_SLACK = {"double": 1e-14, "float": 2e-7}


def c_source(lobes: BaseLobeSum, name: str, caption: str) -> str:
    """Return a file that defines ``double name(double x, double y, double z)``."""
    head = f"double {C.identifier(name)}(double x, double y, double z)"
    start = ["double size = sqrt(x*x + y*y + z*z);", "x /= size; y /= size; z /= size;"]
    return _source(C, "double", lobes, name, caption, head, start, ["#include <math.h>"])


def glsl_source(lobes: BaseLobeSum, name: str, caption: str) -> str:
    """Return code that defines ``float name(vec3 direction)``, to be put in a shader."""
    head = f"float {GLSL.identifier(name)}(vec3 direction)"
    start = ["vec3 d = normalize(direction);", "float x = d.x, y = d.y, z = d.z;"]
    return _source(GLSL, "float", lobes, name, caption, head, start, [])


def _source(
    printer: CPrinter,
    real: str,
    lobes: BaseLobeSum,
    name: str,
    caption: str,
    head: str,
    start: list[str],
    includes: list[str],
) -> str:
    """Write a helper that sums the lobes, and a function that calls it for each mirror image.

    `real` is the floating-point type, `head` is the function's signature, and the lines of
    `start` set x, y and z to a unit vector.
    """

    def code(text: str) -> str:
        return printer.write(parse(text, names=list("xyzabc")))

    rotational = lobes.lobe_symmetry == "rotational"
    inputs, parts = ("xz", "ab") if rotational else ("xyz", "abc")
    helper = f"{name.rstrip('_')}_lobes"
    sums = [f"{real} {', '.join(parts)}, total = 0.0;"]
    for rows, lobe in _lobe_formulas(lobes, inputs, parts):
        sums += [f"{part} = {code(row)};" for part, row in zip(parts, rows, strict=True)]
        sums.append(f"total += {code(lobe)};")
    body = list(start)
    for value, low, high in _limits(lobes.extent):
        for sign, limit in (("<", low - _SLACK[real]), (">", high + _SLACK[real])):
            if np.isfinite(limit):
                body.append(f"if ({code(value)} {sign} {code(repr(float(limit)))}) return 0.0;")
    if rotational:
        body.append("x = sqrt(x*x + y*y);")
    images = (
        ", ".join("-" * (sign < 0) + v for sign, v in zip(signs, inputs, strict=True))
        for signs in MIRRORS[lobes.lobe_symmetry]
    )
    body.append(f"return {' + '.join(f'{helper}({image})' for image in images)};")
    arguments = ", ".join(f"{real} {v}" for v in inputs)
    lines = [printer.comment(caption), *includes, ""]
    lines += _function(
        f"{'static ' * bool(includes)}{real} {helper}({arguments})", [*sums, "return total;"]
    )
    return "\n".join([*lines, printer.comment(_FRAME), *_function(head, body)])


def _function(head: str, body: list[str]) -> list[str]:
    return [head, "{", *(f"    {line}" for line in body), "}", ""]


def _lobe_formulas(lobes: BaseLobeSum, inputs: str, parts: str) -> Iterator[tuple[list[str], str]]:
    """Yield for each lobe the formulas of the variables `parts`, and of the lobe in them."""
    layout, (amplitudes, params) = layout_of(lobes.lobe_symmetry), lobes.general_form()
    squares = " + ".join(f"{part}*{part}" for part in parts)
    geometry = zip(amplitudes, params, layout.axes(params), layout.matrices(params), strict=True)
    for candela, lobe, axis, matrix in geometry:
        # Subtract the axis before multiplying, which keeps more digits in single precision.
        offsets = [f"({v} - {m!r})" for v, m in zip(inputs, axis.tolist(), strict=True)]
        flatness, cutoff, gate = float(lobe[layout.flatness]), float(lobe[layout.cutoff]), ""
        if lobe[layout.skew].any():
            candela = candela * (1 + math.exp(-cutoff))
            exponent = f"{affine(lobe[layout.skew], offsets)} - {cutoff!r}"
            gate = f"/(1.0 + exp(min({exponent}, {MAX_EXPONENT!r})))"
        bell = f"(1.0 + {math.exp(-flatness)!r}*(exp(min({squares}, {MAX_EXPONENT!r})) - 1.0))"
        rows = np.sqrt(np.logaddexp(0, flatness)) * matrix
        yield [affine(row, offsets) for row in rows], f"{float(candela)!r}/{bell}{gate}"


def _limits(extent: Extent) -> Iterator[tuple[str, float, float]]:
    """Yield (expression, low, high) for each limit of the lit range. A bound may be infinite."""
    h, v = (extent.h_low, extent.h_high), (extent.v_low, extent.v_high)
    if extent.kind == "C":
        height, latitudes = "z", (v[0] - 90, v[1] - 90)
    else:
        height, latitudes, side, longitudes = (
            ("-y", h, "x", v) if extent.kind == "B" else ("x", v, "-y", h)
        )
        if longitudes == (-90, 90):
            yield "z", -np.inf, 0.0
        else:
            yield f"atan2({side}, 0.0 - z)", np.radians(longitudes[0]), np.radians(longitudes[1])
    low, high = np.sin(np.radians(latitudes))
    yield height, low if low > -1 else -np.inf, high if high < 1 else np.inf
