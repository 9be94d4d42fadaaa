"""Recognising summary rows, such as a total or a mean, by their label or by their values."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

from .words import word_key

TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
SUBTOTALS = ("subtotal", "sub-total", "sub total", "zwischensumme", "sous-total")
# Labels that are very unlikely to be the name of a single row of data.
_CLEAR = (
    r"((grand|sub|overall|column|weighted|arithmetic) ?)?(totals?|sums?|means?|averages?|avg)"
    r"|medians?|count|variance|minimum|maximum|st(andar)?d? ?(dev(iation)?|err(or)?)( [sp])?|std"
    r"|summe|zwischensumme|gesamt(summe|ergebnis)?|insgesamt|mittelwert|durchschnitt|anzahl"
    r"|standardabweichung|somme|total général|moyenne|médiane|écart type|suma|promedio|mediana"
    r"|totale|totaal|gemiddelde|razem|średnia|итого|всего|среднее|合计|合計|总计|平均|平均值|합계|평균"
)
# Labels that can also be data: Max is a name, SD is a state, and "Total Wine" is a shop.
_UNCLEAR = (
    r"min|max|n|s ?d|se|sem|var|cv|range|mode|iqr|q[13]|(25|50|75)%|all|overall|media|média"
    rf"|.*\b({_CLEAR}|min|max|quartile|percentile|skewness|kurtosis)\b.*"
)
STATISTICS: dict[str, Callable[[Array], Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "standard deviation": lambda values: np.std(values, ddof=1),
    "population standard deviation": np.std,
    "median": np.median,
    "minimum": np.min,
    "maximum": np.max,
    "count": len,
}
# A sum in another order, or of values with hidden digits, differs by about this share.
_SUM_TOLERANCE = 1e-6
# Without a label, a summary must match a statistic that an ordinary row does not have, in two
# columns, each to this share of its standard deviation. By chance that happens in about 1 table
# of 10,000.
_NOT_A_ROW = ("sum", "mean", "standard deviation", "population standard deviation")
_PRECISION = 0.005
_MAX_UNLABELLED, _MIN_DATA_ROWS = 6, 10


def summary_label(cell: str) -> str | None:
    """Return "clear" for a label such as Total, "unclear" for one such as Max, or None."""
    label = " ".join(re.sub(r"[-_.:*=()]", " ", word_key(cell[:100])).split())
    if re.fullmatch(_CLEAR, label):
        return "clear"
    return "unclear" if re.fullmatch(_UNCLEAR, label) else None


def matching_statistic(
    values: Sequence[float], columns: Sequence[Array], names: Sequence[str] = tuple(STATISTICS)
) -> str | None:
    """Return the name of a statistic that gives each value, to its last digit, from its column."""
    pairs = [pair for pair in zip(values, columns, strict=True) if not np.isnan(pair[0])]

    def agrees(name: str, value: float, column: Array) -> bool:
        known = column[~np.isnan(column)]
        return len(known) > 1 and abs(STATISTICS[name](known) - value) <= _rounding_error(value)

    with np.errstate(over="ignore", invalid="ignore"):
        return next((n for n in names if pairs and all(agrees(n, *pair) for pair in pairs)), None)


def unlabelled_summaries(columns: Sequence[Array]) -> list[str]:
    """Return the statistic in each of the last rows, if they summarise the rows above them."""
    n_rows = len(columns[0]) if columns else 0
    for start in range(max(n_rows - _MAX_UNLABELLED, _MIN_DATA_ROWS), n_rows):
        data = [column[:start] for column in columns]
        first, *others = np.column_stack([column[start:] for column in columns]).tolist()
        if (name := matching_statistic(first, data, _NOT_A_ROW)) is None:
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            n_precise = sum(
                # A sum lies far outside its column, so it is evidence however it is rounded.
                _rounding_error(value) < _PRECISION * np.nanstd(column)
                or (name == "sum" and abs(value) > 2 * np.nanmax(abs(column)))
                for value, column in zip(first, data, strict=True)
                if not np.isnan(value)
            )
        names = [name, *filter(None, (matching_statistic(row, data) for row in others))]
        if n_precise > 1 and len(names) == n_rows - start:
            return names
    return []


def _rounding_error(value: float) -> float:
    """Return how far `value` can be from the number that was rounded to give it."""
    decimals = len(np.format_float_positional(value, trim="-").partition(".")[2])
    return 0.5 * 10.0**-decimals + _SUM_TOLERANCE * abs(value)
