"""How exported code turns the text of a category into a numeric code."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from econ.data.encoding.encoder import Column
from econ.data.values import level_text
from econ.readers.words import MISSING, MISSING_AS_WRITTEN, MISSING_QUANTITY

from .runtime import _loose_key

# The code of a category that the model has no input for.
NO_LEVEL = -1
# The code of an unseen category, in a column that does not read those as rare ones.
UNSEEN = -2
_BOOLEANS = (("False", "True"), ("0", "1"))
# A float holds every whole number of up to this many digits.
EXACT_DIGITS = 15
# How far a written number may be from its level, relative to it. A level that fits in float32 is
# often written with just enough digits for that, and SQLite writes 15 digits of a float64.
_SINGLE, _DOUBLE = 2.0**-24, 1e-14


class NumericLevel(NamedTuple):
    """A category that is a number. Any number within `slack` of `value` has its `code`."""

    value: float
    slack: float
    code: int


@dataclass(frozen=True)
class Categories:
    """The codes of one column's categories.

    Attributes
    ----------
    codes : dict
        The code of each known text. None means that the text stands for a missing value.
    unseen : int
        The code of any other text.
    """

    codes: dict[str, int | None]
    unseen: int

    def distinct(self) -> dict[str, int | None]:
        """Return `codes` without the texts that get the code of an unseen text anyway."""
        return {text: code for text, code in self.codes.items() if code != self.unseen}

    def loose(self) -> dict[str, int | None]:
        """Return the codes by a key that ignores letter case and spaces, if that is unique."""
        pairs = dict.fromkeys((_loose_key(text), code) for text, code in self.codes.items())
        counts = Counter(key for key, _ in pairs)
        return {key: code for key, code in pairs if counts[key] == 1 and code != self.unseen}

    def with_spellings(self, missing: tuple[str, ...] = ()) -> "Categories":
        """Add other programs' texts for booleans and dates, and the texts that are `missing`."""
        added: dict[str, int | None] = dict.fromkeys(missing)
        levels = [text for text, code in self.codes.items() if code is not None]
        if all(_as_number(text) is not None for text in levels):
            added |= dict.fromkeys(("nan", "NaN", "-nan"))
        for text in levels:
            if text in ("True", "False"):
                spellings = (text.lower(), text.upper(), str(int(text == "True")))
                added |= dict.fromkeys(spellings, self.codes[text])
            elif re.fullmatch(r"\d{4}-\d\d-\d\d( 00:00:00)?", text):
                added |= dict.fromkeys((text[:10], f"{text[:10]} 00:00:00"), self.codes[text])
        return Categories(added | self.codes, self.unseen)

    def by_text_and_number(self) -> tuple[dict[str, int | None], list[NumericLevel]]:
        """Return the codes that are found by their text, and the rising levels that are numbers.

        Programs write one number in many ways: 2, 2.0 and 2.00, or 1e-05 and 1.0e-05. So a text
        that is not known is compared as a number. A run of digits with a leading zero, or with
        more than `EXACT_DIGITS`, is not: it is an identifier.
        """
        texts: dict[str, int | None] = {}
        numbers: dict[Any, Any] = {}
        for text, code in self.with_spellings().codes.items():
            number = _as_number(text)
            is_numeric = code is not None and number is not None and level_text(number) == text
            if is_numeric:
                numbers[number] = code
            is_long = text.lstrip("-").isdigit() and len(text) > EXACT_DIGITS
            if (is_long or not is_numeric) and (code != self.unseen or number is not None):
                texts[text] = code
        values = np.sort(np.array(list(numbers), float))
        with np.errstate(over="ignore"):
            is_single = values.astype(np.float32) == values
        slack = np.abs(values) * np.where(is_single, _SINGLE, _DOUBLE)
        slack[(values == np.floor(values)) & (np.abs(values) < 10.0**EXACT_DIGITS)] = 0.0
        # Neighbours must not overlap.
        gaps = np.diff(values, prepend=-np.inf, append=np.inf) / 3
        slack = np.minimum(slack, np.minimum(gaps[:-1], gaps[1:]))
        rows = zip(values.tolist(), slack.tolist(), strict=True)
        levels = [NumericLevel(value, room, numbers[value]) for value, room in rows]
        return texts, [level for level in levels if level.code != self.unseen]

    def with_written_numbers(self) -> "Categories":
        """Add the usual texts of the levels that are numbers, for code that only compares text."""
        added: dict[str, int | None] = {}
        for value, slack, code in self.by_text_and_number()[1]:
            with np.errstate(over="ignore"):
                texts = (repr(value), f"{value:.15g}", str(np.float32(value)))
            added |= {text: code for text in texts if abs(float(text) - value) <= slack}
        return Categories(added | self.codes, self.unseen)


@functools.lru_cache(maxsize=8)
def coded_levels(column: Column) -> dict[str, int]:
    """Return the code of each category that the model has an input for.

    Those that look-up tables hold come first, so that their codes are the tables' keys.
    """
    return {level: code for code, level in enumerate(column.listed)}


def categories_of(column: Column, source: Mapping[str, Any] | None) -> Categories:
    """Return the codes of a column.

    `source` describes the training file, if the command line fitted the model. The codes then
    also cover the file's own spellings of the levels, and its words for a missing value.
    """
    codes: dict[str, int | None] = dict.fromkeys(column.others or (), NO_LEVEL)
    codes.update(coded_levels(column))
    for ours, theirs in (_BOOLEANS, _BOOLEANS[::-1]):  # as the encoder does
        if codes.keys() <= set(ours):
            codes |= {b: codes[a] for a, b in zip(ours, theirs, strict=True) if a in codes}
    tells_unseen = (
        column.others is not None if column.stand_in else column.fallback in column.levels
    )
    unseen = UNSEEN if tells_unseen else NO_LEVEL
    if source is None:
        return Categories(codes, unseen)
    spellings = {unicodedata.normalize("NFD", level): level for level in codes}
    spellings |= source.get("spellings", {}).get(column.name, {})
    added = dict.fromkeys(missing_words(source, "category"))
    added |= {text: codes[level] for text, level in spellings.items() if level in codes}
    return Categories(added | codes, unseen)


def missing_words(source: Mapping[str, Any] | None, kind: str) -> list[str]:
    """Return the texts that the command line reads as missing, in a column of this `kind`."""
    if source is None:
        return []
    any_case = MISSING if kind == "category" else MISSING | MISSING_QUANTITY
    cases = {change(word) for word in any_case for change in (str.lower, str.upper, str.title)}
    return sorted({*cases, *MISSING_AS_WRITTEN, *source.get("missing", ())})


def missing_numbers(source: Mapping[str, Any] | None) -> list[float]:
    """Return the numbers, such as -999, that marked a missing value in the training file."""
    if source is None:
        return []
    mark = source.get("number", ".")
    numbers = (_as_number(text.replace(mark, ".")) for text in source.get("missing", ()))
    return sorted({number for number in numbers if number is not None})


def _as_number(text: str) -> float | None:
    """Return the finite number that `text` is, or None."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if number - number == 0 else None
