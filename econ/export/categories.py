"""How exported code turns the text of a category into a numeric code."""

import functools
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from econ.data.encoding.encoder import Column
from econ.readers.words import MISSING, MISSING_AS_WRITTEN, MISSING_QUANTITY

from .runtime import _loose_key

# The code of a category that the model has no input for.
NO_LEVEL = -1
# The code of an unknown category, in a column that reads those as its commonest category.
UNSEEN = -2
_BOOLEANS = (("False", "True"), ("0", "1"))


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

    def with_converted_values(self, missing: tuple[str, ...] = ()) -> "Categories":
        """Add the texts that a database or ONNX Runtime makes of numbers, booleans and gaps."""
        added: dict[str, int | None] = dict.fromkeys(missing)
        for text, code in self.codes.items():
            if text in ("True", "False"):
                added |= dict.fromkeys((text.lower(), str(int(text == "True"))), code)
            elif (number := _as_number(text)) is not None and number.is_integer():
                added |= {f"{text}.0": code} if text == str(int(number)) else {}
            elif number is not None and text == repr(number):
                added[f"{number:.15g}"] = code  # SQLite writes 15 digits
        return Categories(added | self.codes, self.unseen)


@functools.lru_cache(maxsize=8)
def coded_levels(column: Column) -> dict[str, int]:
    """Return the code of each category that the model has an input for.

    Those that look-up tables hold come first, so that their codes are the tables' keys.
    """
    levels = dict.fromkeys(column.codes + column.levels + column.order)
    return {level: code for code, level in enumerate(levels)}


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
    unseen = UNSEEN if column.fallback in column.levels else NO_LEVEL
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
