"""Read the fields of a photometric file in order, with errors that name the line."""

import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from econ.dictionaries.arrays import Array
from econ.photometry.geometry.sphere import find_angle_error

from .text import split_values, to_number

# A full circle in steps of 0.01 degrees. No goniophotometer or simulation writes more.
MAX_ANGLES = 36_001
# A count of lamps above this, or below 1, is read as 1. It never scales the table.
MAX_LAMPS = 100_000
# A meter's offset gives values just below zero. Below this fraction of the peak it is an error.
_NEGATIVE_NOISE = 0.01
# Far above any light source (the sun has 3e27 cd), and low enough that squares cannot overflow.
_MAX_CANDELA = 1e100

# A line of a file with its number, counted from 1.
Line = tuple[int, str]


class FormatError(ValueError):
    """A file is not valid. `line` is where reading stopped."""

    line = 0


def quoted(text: str) -> str:
    """Return the start of a field, for use in a message."""
    return repr(text[:40]) if text else "nothing"


class Fields:
    """A cursor over fields. Every error names the file, the line and the cause.

    Parameters
    ----------
    source : str
        The file's name.
    fields : sequence of (int, str)
        The line number and the text of each field.
    last_line : int
        The line to report if the file is cut off.

    Attributes
    ----------
    remarks : list of (int, str)
        Text between the numbers that was skipped.
    thousands : str
        The thousands separator, if the file is known to use one.
    warnings : list of str
        What the user should be told if reading succeeds.
    """

    def __init__(self, source: str, fields: Sequence[Line], last_line: int) -> None:
        self.source, self.position, self.thousands = source, 0, ""
        self.texts = [text for _, text in fields]
        self.lines = [*(number for number, _ in fields), last_line]
        self.remarks: list[Line] = []
        self.warnings: list[str] = []

    @classmethod
    def from_values(
        cls, source: str, lines: Sequence[Line], last_line: int, comma_separates: bool
    ) -> "Fields":
        """Make one field of each value in `lines`. Blank lines and remarks are skipped."""
        split = [(number, *split_values(line, comma_separates)) for number, line in lines]
        fields = cls(source, [(n, text) for n, values, _ in split for text in values], last_line)
        fields.remarks = [(number, remark) for number, _, remark in split if remark]
        return fields

    @property
    def n_left(self) -> int:
        return len(self.texts) - self.position

    def fail(self, cause: str, position: int | None = None) -> NoReturn:
        """Raise an error about the field at `position`; by default, the last one read."""
        line = self.lines[self.position - 1 if position is None else position]
        if skipped := [remark for remark in self.remarks if remark[0] <= line]:
            cause += f" (the text {quoted(skipped[0][1])} on line {skipped[0][0]} was skipped)"
        self._raise(cause, line)

    def _raise(self, cause: str, line: int) -> NoReturn:
        error = FormatError(f"{self.source}, line {line}: {cause}.")
        error.line = line
        raise error

    def warn(self, message: str) -> None:
        """Note a warning about the last field read."""
        self.warnings.append(f"{self.source}, line {self.lines[self.position - 1]}: {message}.")

    def text(self, what: str) -> str:
        """Read the next field. Here and below, `what` names the field in messages."""
        if not self.n_left:
            self.fail(f"the file is cut off before {what}", -1)
        self.position += 1
        return self.texts[self.position - 1]

    def parse(self, text: str) -> float:
        """Return the number in a field, or NaN."""
        return to_number(text, self.thousands)

    def number(self, what: str) -> float:
        value = self.parse(text := self.text(what))
        if not math.isfinite(value):
            self.fail(f"expected a number for {what}, found {quoted(text)}")
        return value

    def factor(self, what: str, optional: bool = False) -> float:
        """Read a positive number. Programs write 0 for an `optional` one that they do not know."""
        value = self.number(what)
        if optional and value == 0:
            self.warn(f"{what} is 0, which would leave no light, so 1 is used")
            return 1.0
        if value <= 0:
            self.fail(f"{what} must be above 0, found {value:g}")
        return value

    def integer(self, what: str, low: int, high: int) -> int:
        value = self.number(what)
        if not (value.is_integer() and low <= value <= high):
            self.fail(f"{what} must be a whole number from {low} to {high}, found {value:g}")
        return int(value)

    def numbers(self, count: int, what: str) -> Array:
        return np.array([self.number(what) for _ in range(count)])

    def expect(self, count: int, declared: str) -> None:
        """Require that exactly `count` fields are left. `declared` says where that is stated."""
        if self.n_left == count:
            return
        counts = f"{declared}, which takes {count} more numbers, but {self.n_left} follow"
        # Text in place of a number is a more likely cause than a wrong count.
        texts = zip(self.lines[self.position :], self.texts[self.position :], strict=False)
        wrong = [(line, text) for line, text in texts if math.isnan(self.parse(text))]
        if self.n_left < count:
            wrong += [remark for remark in self.remarks if remark[0] >= self.lines[self.position]]
        if wrong:
            self._raise(f"expected a number, found {quoted(wrong[0][1])}; {counts}", wrong[0][0])
        if self.n_left < count:
            self.fail(f"the file is cut off, or its counts are wrong: {counts}", -1)
        self.fail(f"the data go on past their end: {counts}", self.position + count)

    def angles(self, count: int, name: str, kind: str) -> Array:
        """Read and validate the "horizontal" or "vertical" angles of a table of type `kind`."""
        start, angles = self.position, self.numbers(count, f"a {name} angle")
        if error := find_angle_error(angles, name, kind):
            self.fail(error[1], start + error[0])
        return angles

    def intensities(self, n_planes: int, n_angles: int, scale: float) -> Array:
        """Read a table of shape (n_planes, n_angles), and multiply it by `scale`."""
        start, values = self.position, self.numbers(n_planes * n_angles, "an intensity")
        lowest, highest = float(values.min()), float(values.max())
        if lowest < -_NEGATIVE_NOISE * highest:
            self.fail(f"the intensity {lowest:g} is negative", start + int(values.argmin()))
        if not highest * scale < _MAX_CANDELA:
            self.fail(f"{highest:g} times {scale:g} is too large", start + int(values.argmax()))
        if lowest < 0:
            self.warnings.append(
                f"{self.source}: slightly negative intensities (to {lowest:g}) are read as 0."
            )
        return scale * np.maximum(values, 0).reshape(n_planes, n_angles)
