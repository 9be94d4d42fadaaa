"""Choosing each column's encoding from the training rows.

The target is never looked at, so no fold learns about the targets of another. The order of the
rows does not matter, and a weight of 2 acts as a repeated row, except in a column of identifiers.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from econ.data.dates import read_date
from econ.data.values import as_levels, as_numbers, is_number, kind_of, level_text, zones_of
from econ.dictionaries.arrays import Array

from .calendar import DATE_PARTS
from .encoder import Column, Encoder
from .numbers import TIE, dates_sample, describe

# Up to this many categories, each has an indicator, even if it occurs only once.
_FEW_LEVELS = 8
# The names of rare categories are stored up to this many, which limits the size of a model file.
_MAX_OTHERS = 1000
# A column holds identifiers if this share of its values occur in only one row each.
_IDENTIFIER_SHARE = 0.9
# It warns if more than this share of the rows have a category that gets no input, although it has
# this many rows.
_POOLED_SHARE, _LEARNABLE_ROWS = 0.25, 3
# A wide matrix is sorted in blocks of about this many values.
_BLOCK_CELLS = 2**20
# Text looks like numbers or dates if this share of a sample of its distinct values does.
_MOST, _SAMPLE = 0.75, 200
_AMOUNT = re.compile(r"[-+]?[$€£¥]? ?\d[\d.,]* ?[%$€£¥]?")


@dataclass(frozen=True)
class EncodingRules:
    """Which inputs are made from categories and dates.

    Attributes
    ----------
    max_indicators : int
        The most categories of one column that get an indicator. Each input slows the search.
    min_share : float
        In a column that has more categories than that, one needs this share of the rows.
    tables : bool
        Whether to add the inputs that look-up tables need, the order of ordered categories, and
        the parts of dates.
    enough_rows : float
        A category with this many rows needs no share, up to twice `max_indicators` of them.
    unknown : str
        The rule for unseen categories and unflagged gaps, as in `Column`.
    """

    max_indicators: int = 64
    min_share: float = 0.002
    tables: bool = False
    enough_rows: float = np.inf
    unknown: str = "average"


class Tally(NamedTuple):
    """A column of categories in which each entry stands for any number of rows.

    Attributes
    ----------
    values : pandas.Series
    counts : ndarray
        The total weight of each entry's rows, in units of a row.
    n_rows : ndarray
        How many of those rows have any weight.
    """

    values: Any
    counts: Array
    n_rows: Array


INDICATORS = EncodingRules()
# Indicators let Gaussians and perceptrons depend on a category, but many rare ones let them fit
# noise. So in a column with more than 8 categories, only the common ones get an indicator.
WITH_TABLES = EncodingRules(max_indicators=8, min_share=0.04, tables=True, enough_rows=100)


def learn_encoder(
    table: Sequence[Any],
    names: Sequence[str],
    weights: Array,
    rules: EncodingRules = INDICATORS,
    tallies: Mapping[int, Tally] | None = None,
) -> Encoder:
    """Return the encoder of `table`, a list of pandas series or of vectors.

    If `table` is only a summary, `tallies` has all the levels of its categories, by position.
    """
    # Weights of at least 1 count as numbers of rows. Smaller ones are divided by the smallest.
    counts = weights / min(1.0, weights[weights > 0].min())
    columns = []
    for j, (values, name) in enumerate(zip(table, names, strict=True)):
        if (kind := kind_of(values, name)) == "category":
            tally = tallies[j] if tallies else Tally(values, counts, counts > 0)
            columns.append(_category(tally, name, rules))
        else:
            columns.append(_quantity(values, name, kind, counts, rules))
    if all(column.kind == "unused" for column in columns):
        reasons = "; ".join(f"{column.name!r}: {column.note}" for column in columns[:5])
        raise ValueError(f"No column can be used as an input ({reasons}).")
    return Encoder(tuple(columns))


def plain_encoder(X: Array, names: Sequence[str], weights: Array, unknown: str) -> Encoder:
    """Return what `learn_encoder` does for a matrix of finite numbers, but faster if it is wide."""
    rows, step = weights > 0, max(_BLOCK_CELLS // len(X), 1)
    blocks = (X[:, start : start + step].T for start in range(0, X.shape[1], step))
    described = (
        fields
        for block in blocks
        for fields in describe(block if rows.all() else block[:, rows], weights[rows])
    )
    pairs = zip(names, described, strict=True)
    return Encoder(tuple(Column(name, unknown=unknown, **fields) for name, fields in pairs))


def widened(encoder: Encoder, encoded: Array) -> Encoder:
    """Return `encoder` with limits that also hold these rows, which a stream is about to learn."""
    columns = list(encoder.columns)
    for entry, low, high in zip(
        encoder.inputs, encoded.min(axis=0).tolist(), encoded.max(axis=0).tolist(), strict=True
    ):
        column = columns[entry.column]
        if entry.role == "value" and column.limits:
            far_low, first, last, far_high = column.limits
            if low < first or high > last:
                low, high = min(low, first), max(high, last)
                growth = (high - low) - (last - first)
                limits = (
                    far_low + low - first - growth,
                    low,
                    high,
                    far_high + high - last + growth,
                )
                columns[entry.column] = replace(column, limits=limits)
    return encoder if columns == list(encoder.columns) else replace(encoder, columns=tuple(columns))


def _quantity(values: Any, name: str, kind: str, counts: Array, rules: EncodingRules) -> Column:
    numbers = as_numbers(values, kind, name)
    missing = np.isnan(numbers)
    known = ~missing & (counts > 0)
    if not known.any():
        return Column(name, "unused", note="every value is missing")
    flagged = bool(counts[missing].any())
    if not known.all():
        numbers, counts = numbers[known], counts[known]
    (fields,) = describe(numbers[None], counts)
    if kind == "date":
        fields["zone"] = _zone(values, name)
        if rules.tables and (parts := _useful_parts(numbers)):
            fields["parts"], fields["sample"] = parts, dates_sample(numbers, counts)
            days = np.array(fields["sample"])
            fields["stand_in"] += tuple(float(DATE_PARTS[part][0](days).mean()) for part in parts)
    if flagged:
        fields["stand_in"] = ()  # no value is unknown
    return Column(name, kind, flags_missing=flagged, unknown=rules.unknown, **fields)


def _zone(values: Any, name: str) -> str:
    zones = zones_of(values)
    if "" in zones and len(zones) > 1:
        warnings.warn(
            f"Column {name!r} mixes times with and without a time zone. Those without one are "
            "read as UTC.",
            UserWarning,
            stacklevel=2,
        )
    return max(zones, default="")


def _useful_parts(days: Array) -> tuple[str, ...]:
    """Return the parts of these dates that vary, and whose cycle has come round again."""
    return tuple(
        name
        for name, (part, cycle) in DATE_PARTS.items()
        if np.ptp(days) > cycle and np.ptp(part(days)) > 0
    )


def _with_shares(column: Column, seen: dict[str, float], unknown: str) -> Column:
    """Return a category's column with the shares of its levels, and the means of its inputs."""
    total, listed = sum(seen.values()), dict.fromkeys(column.listed)
    rest = sum(count for text, count in seen.items() if text not in listed)
    shares = (*(seen.get(text, 0.0) / total for text in listed), rest / total)
    means = [seen[text] / total for text in column.levels]
    if column.order:
        means.append(sum(i * seen.get(text, 0.0) for i, text in enumerate(column.order)) / total)
    # A look-up table gives its average to the code -1.
    means += [-1.0] * bool(column.codes) + [0.0] * column.flags_missing
    return replace(column, unknown=unknown, stand_in=tuple(means), shares=shares)


def _category(tally: Tally, name: str, rules: EncodingRules) -> Column:
    values, counts = tally.values, tally.counts
    codes, texts = as_levels(values, name)
    n_rows = np.bincount(codes + 1, tally.n_rows, len(texts) + 1)
    present = n_rows[1:][n_rows[1:] > 0]
    if len(present) > 1 and values.dtype.name != "category":
        _warn_of_quantities(name, codes, texts)
    if len(present) > _FEW_LEVELS and present.max() == 1:
        return Column(name, "unused", note=f"none of its {len(present):,} values is common")
    identifiers = len(present) > _FEW_LEVELS and np.mean(present == 1) >= _IDENTIFIER_SHARE
    # A large weight must not make an identifier look like a common category.
    totals = n_rows if identifiers else np.bincount(codes + 1, counts, len(texts) + 1)
    missing, *sums = totals.tolist()
    seen = {text: count for text, count in zip(texts, sums, strict=True) if count > 0}
    if not seen:
        return Column(name, "unused", note="every value is missing")
    if len(seen) == 1 and not missing:
        return Column(name, "unused", note="it has a single value")
    total = sum(sums)
    ranked = sorted(seen, key=lambda text: (-round(seen[text] / total / TIE), text))
    common = [text for text in ranked if len(seen) <= _FEW_LEVELS or seen[text] >= 2 * (1 - TIE)]
    least = rules.min_share * total * (1 - TIE) if len(seen) > rules.max_indicators else 0.0
    levels = sorted(
        {text for text in common[: rules.max_indicators] if seen[text] >= least}
        | {text for text in common[: 2 * rules.max_indicators] if seen[text] >= rules.enough_rows}
    )
    coded = tuple(sorted(common)) if rules.tables and len(seen) > 1 else ()
    if not coded and not identifiers:
        _warn_of_pooled_levels(name, seen, levels)
    if not levels and not coded:
        return Column(name, "unused", note=f"none of its {len(seen):,} values is common")
    if coded and len(seen) > 2 and not identifiers and getattr(values.dtype, "ordered", False):
        order = tuple(map(level_text, values.dtype.categories.tolist()))
        places = {text: float(i) for i, text in enumerate(order)}
        positions = np.array([[places[text] for text in seen]])
        fill = describe(positions, np.array([*seen.values()]))[0]["fill"]
        column = Column(name, "category", fill, missing > 0, codes=coded, order=order)
        return _with_shares(column, seen, rules.unknown)
    fallback = ranked[0] if len(levels) == len(seen) else None
    if len(levels) == len(seen) <= 2:  # the first indicator would be 1 minus the second
        levels = levels[1:]
    rest = seen.keys() - {*levels, *coded}
    # Under the strict rules an unseen category must be told from a rare one, at any cost in size.
    lists_all = len(rest) <= _MAX_OTHERS or rules.unknown != "average"
    others = tuple(sorted(rest)) if lists_all and not identifiers else None
    column = Column(
        name, "category", 0.0, missing > 0, tuple(levels), others, fallback, codes=coded
    )
    return _with_shares(column, seen, rules.unknown)


def _warn_of_pooled_levels(name: str, seen: dict[str, float], levels: list[str]) -> None:
    """Warn if many rows have categories that could be learned, but that get no input."""
    kept = set(levels)
    lost = [count for text, count in seen.items() if text not in kept and count >= _LEARNABLE_ROWS]
    if (share := sum(lost) / sum(seen.values())) > _POOLED_SHARE:
        fate = f"but only {len(kept):,} get an input" if kept else "so it is not used"
        warnings.warn(
            f"Column {name!r} has {len(seen):,} categories, {fate}. This fit cannot tell apart "
            f"{len(lost):,} of them, which hold {share:.0%} of the rows. ECONRegressor and "
            "ECONClassifier learn them all with the default dictionary. Otherwise, group them, or "
            "encode them with scikit-learn's TargetEncoder.",
            UserWarning,
            stacklevel=2,
        )


def _warn_of_quantities(name: str, codes: Array, texts: list[str]) -> None:
    """Warn of text that looks like dates or numbers, as pandas leaves them if one cell is odd."""
    if len(texts) <= _FEW_LEVELS:
        return
    sample = texts[:: len(texts) // _SAMPLE + 1]
    for kind, looks_so in (("numbers", _looks_like_number), ("dates", _looks_like_date)):
        if sum(map(looks_so, sample)) < _MOST * len(sample):
            continue
        message = f"Column {name!r} is text, so it is read as categories, but it looks like {kind}"
        if (words := np.array([*(not looks_so(text) for text in texts), False])).any():
            row = int(words[codes].argmax())
            message += f" (except for {texts[codes[row]]!r} at position {row})"
        warnings.warn(
            f"{message}. Convert it to {kind}, or to a categorical type if that is meant.",
            UserWarning,
            stacklevel=2,
        )
        return


def _looks_like_number(text: str) -> bool:
    return is_number(text) or bool(_AMOUNT.fullmatch(text.strip()))


def _looks_like_date(text: str) -> bool:
    return any(read_date(text.strip()))
