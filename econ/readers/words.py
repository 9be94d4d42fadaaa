"""Comparing and quoting names and words: missing values, booleans, and spellings of a category."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence

from econ.data.values import is_number, level_text

# Missing in every column, in any letter case.
MISSING = frozenset({"", "n/a", "#n/a", "<na>", "null", "\\n", "?", "-", "--", "\u2013", "\u2014"})
# Missing only in exactly this letter case: Na is sodium, and Nan is a name.
MISSING_AS_WRITTEN = frozenset({"NA", "na", "NaN", "nan", "NaT"})
# Missing only among numbers and dates, in any letter case. Elsewhere they can be categories.
MISSING_QUANTITY = frozenset({"na", "nan", "none", "n.a.", "missing", ".", "..", "#nv"})
# The results of failed spreadsheet formulas. Among numbers and dates they are missing, with a note.
FORMULA_ERRORS = frozenset(
    {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#wert!", "#zahl!", "#valeur!"}
)

# A column of only these words is boolean.
TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
# These are accepted too, once a column is known to be boolean.
ANSWERS = TRUTH | {"yes": 1.0, "y": 1.0, "t": 1.0, "1": 1.0, "1.0": 1.0}
ANSWERS |= {"no": 0.0, "n": 0.0, "f": 0.0, "0": 0.0, "0.0": 0.0}

# East Asian keyboards have a full-width form of each ASCII character.
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_FINAL_PERIOD = re.compile(r"(?<=[^\W\d]{2})\.$")
# A message quotes at most this many characters of a cell.
_QUOTED_WIDTH = 60
_IDENTIFIER = re.compile(r"(?i:(.*[ _.-])?id|index|row|no\.?|nr\.?|#|unnamed: \d+)|.*[a-z]I[dD]")


def one_spelling(texts: Sequence[str], counts: Sequence[int]) -> list[str]:
    """Replace each text by the most common spelling of the same word.

    Spellings may differ in letter case, full-width letters and a final period. Codes of one or
    two letters are not changed, because their case often has a meaning.
    """
    totals: Counter[str] = Counter()
    for text, count in zip(texts, counts, strict=True):
        totals[text] += count
    keys = {text: _typing_key(text) for text in totals}
    chosen = {keys[text]: text for text in sorted(totals, key=lambda text: (totals[text], text))}
    return [chosen[keys[text]] if len(text) > 2 or keys[text] == "no" else text for text in texts]


def known_spelling(texts: Sequence[str], levels: Collection[str]) -> list[str]:
    """Replace each text by the known category that it matches, if exactly one of `levels` does."""
    exact = {tidy(level): level for level in levels} | {level: level for level in levels}
    by_value, by_typing = _by_unique_key(levels, _value_key), _by_unique_key(levels, _typing_key)
    return [
        exact.get(text) or by_value.get(_value_key(text)) or by_typing.get(_typing_key(text), text)
        for text in texts
    ]


def _by_unique_key(levels: Collection[str], key_of: Callable[[str], str]) -> dict[str, str]:
    keys = [(key_of(level), level) for level in set(levels)]
    counts = Counter(key for key, _ in keys)
    return {key: level for key, level in keys if counts[key] == 1}


def _value_key(text: str) -> str:
    """Compare numbers by value, because a spreadsheet turns 007 into 7, and pandas 7 into 7.0."""
    exact_as_float = len(text) < 16
    return level_text(float(text)) if exact_as_float and is_number(text) else word_key(text)


def _typing_key(text: str) -> str:
    key = word_key(text if text.isascii() else text.translate(_FROM_FULL_WIDTH))
    return _FINAL_PERIOD.sub("", key) if key.endswith(".") else key


def tidy(text: str) -> str:
    """Return `text` with composed accents, single spaces, and no invisible characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split())


def word_key(word: str) -> str:
    """Return a key that is equal for words that differ only in spacing and letter case."""
    return tidy(word).casefold()


def name_key(name: str) -> str:
    """Return the `word_key` of a column's name.

    An underscore counts as a space. A leading ``#`` is ignored, because some programs write the
    header as a comment.
    """
    return word_key(name.replace("_", " ")).lstrip("# ") or word_key(name)


def count_named(cells: Sequence[str], wanted: Collection[str]) -> int:
    """Count how many of the `wanted` column names are among `cells`."""
    return count_keys(cells, set(map(name_key, wanted)))


def count_keys(cells: Sequence[str], keys: set[str]) -> int:
    """Count how many of the `keys` are the `name_key` of a cell."""
    # Most cells are numbers. One that starts with a digit can only match a key that does.
    starts = {key[:1] for key in keys}
    return len(keys & {name_key(c) for c in cells if c[:1] in starts or not c[:1].isdecimal()})


def names_an_identifier(name: str) -> bool:
    """Whether a column's name is one such as ``id``, ``customer_id`` or ``index``."""
    return bool(_IDENTIFIER.fullmatch(name))


def listed(items: Sequence[object], most: int = 8) -> str:
    """Quote the first `most` items, and say how many more there are."""
    text = ", ".join(shorten(repr(item)) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


def rows_text(numbers: Sequence[int]) -> str:
    """Return text such as "row 3" or "rows 3, 7 and 2 more"."""
    return f"row{'s' * (len(numbers) > 1)} {listed(numbers)}"


def shorten(text: str) -> str:
    """Cut off a text that is too long for a message."""
    return text if len(text) <= _QUOTED_WIDTH else text[: _QUOTED_WIDTH - 3] + "..."
