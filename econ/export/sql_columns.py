"""SQL that reads a table's columns as numbers.

The databases have no function for dates in common, and none that searches a text. But all write a
date as ISO 8601, so dates and durations are cast to text, and taken apart with ``substr`` and
``ltrim``.
"""

import math
from collections.abc import Mapping, Sequence

from .categories import EXACT_DIGITS, Categories, NumericLevel
from .sql_syntax import SQL, Query, case, double, search, string, table

_MICROSECONDS_A_DAY = "86400e6"
# DuckDB stores a long duration as years, months and days, at these rates.
_DAYS_IN = {"year": 360, "mon": 30, "day": 1}
# pandas writes durations to SQLite as counts of microseconds or nanoseconds. A number of days
# is never this large, so such a count is refused and not misread.
_MOST_DAYS = "1e6"
_DIGITS = "'0123456789'"
_DECIMAL = "'0123456789.'"
# With more columns than this, their texts get no names, which count against a database's limit.
_MOST_NAMED_TEXTS = 500
# A database compares a text with each level in turn, so more levels than this are split in parts.
_MOST_LEVELS = 200


class ColumnReader:
    """Adds values to a query that hold the table's columns as numbers, with NULL if missing.

    SQLite casts any text to a number without an error: "n/a" becomes 0. So the reader also notes
    which rows have a value that it cannot read, and `guard` makes their results NULL.
    """

    def __init__(self, query: Query, missing_words: Sequence[str], n_columns: int) -> None:
        self._query, self._is_wide = query, n_columns > _MOST_NAMED_TEXTS
        self._missing = ", ".join(map(string, sorted({"", "nan", "-nan", "nat", *missing_words})))
        # Tests of the table's own columns, and of the query's values, that mark a bad row.
        self._column_faults: list[str] = []
        self._faults: list[str] = []

    def number(self, name: str, column: str) -> None:
        """Read a number. It is not read from its text, where SQLite keeps only 15 digits."""
        text = _text(column)
        self._query.add(name, self._to_number(text, double(column)))
        if not self._is_wide:
            text = self._query.add(f"{name}_text", text)
        (self._column_faults if self._is_wide else self._faults).append(self._is_no_number(text))

    def boolean(self, name: str, column: str) -> None:
        """Read a boolean from its text, because PostgreSQL casts no boolean to a float."""
        text = _text(column)
        self._query.add(name, self._to_number(text, double(text)))
        self._column_faults.append(self._is_no_number(text))

    def category(self, name: str, column: str, categories: Categories) -> None:
        """Read a category as its code."""
        add, (texts, numbers) = self._query.add, categories.by_text_and_number()
        text, unseen = add(f"{name}_text", f"CAST({column} AS TEXT)"), str(categories.unseen)
        if numbers:
            unseen = add(f"{name}_by_number", self._by_number(name, text, numbers, unseen))
        found = {t: "NULL" if code is None else str(code) for t, code in texts.items()}
        add(name, f"CASE WHEN {text} IS NOT NULL THEN {_by_text(text, found, unseen)} END")

    def date(self, name: str, column: str) -> None:
        """Read ``YYYY-MM-DD[ HH:MM[:SS.fff]][+HH[:MM]]`` as days since 1970-01-01 UTC."""

        def add(part: str, sql: str) -> str:
            return self._query.add(f"{name}_{part}", sql)

        text = self._known_text(name, column)
        zone = add("zone", f"ltrim(substr({text}, 17), ':0123456789.')")
        clock = add("clock", f"substr({text}, 1, length({text}) - length({zone}))")
        shift = add("shift", f"replace(substr(ltrim({zone}), 2), ':', '')")
        fields = {"year": (1, 4), "month": (6, 2), "day": (9, 2), "hour": (12, 2)}
        fields |= {"minute": (15, 2), "second": (18, 12)}
        year, month, day, hour, minute, second = (
            add(part, _field(clock, *place)) for part, place in fields.items()
        )
        # The year starts in March here, so that a leap day is its last day.
        early = f"CASE WHEN {month} < 3 THEN 1 ELSE 0 END"
        years, months = add("years", f"{year} - {early}"), f"({month} - 3 + 12*{early})"
        leap_days = f"floor({years}/4) - floor({years}/100) + floor({years}/400)"
        days = f"365*{years} + {leap_days} + floor((153*{months} + 2)/5) + {day}"
        days += " - 719469"  # 1970-01-01
        sign = f"CASE WHEN {zone} LIKE '%-%' THEN -1 ELSE 1 END"
        ahead = f"{sign}*(60*{_field(shift, 1, 2)} + {_field(shift, 3, 2)})"
        seconds = f"{second} - {sign}*{_field(shift, 5, 2)}"
        self._query.add(name, _as_days(days, f"60*{hour} + {minute} - {ahead}", seconds))

        def divides(n: int) -> str:
            return f"{year} = {n}*floor({year}/{n})"

        is_leap = f"{divides(400)} OR ({divides(4)} AND NOT {divides(100)})"
        lengths = [f"WHEN {month} IN (4, 6, 9, 11) THEN 30", f"WHEN {month} <> 2 THEN 31"]
        last_day = case([*lengths, f"WHEN {is_leap} THEN 29"], "28")
        pairs = (f"substr({clock}, {start}, 2)" for start in (1, 3, 6, 9, 12, 15, 18))
        digits = " || ".join(pairs)
        shapes = ("", "___:__", "___:__:__", "___:__:__._%")
        tests = [
            "(" + " OR ".join(f"{clock} LIKE '____-__-__{shape}'" for shape in shapes) + ")",
            f"substr({clock}, 11, 1) IN ('', ' ', 't')",
            f"ltrim({digits} || substr({clock}, 21) || {shift}, {_DIGITS}) = ''",
            f"({zone} IN ('', 'z') OR substr(ltrim({zone}), 1, 1) IN ('+', '-') "
            f"AND length({shift}) IN (2, 4, 6))",
            f"{_field(shift, 1, 2)} < 24 AND {_field(shift, 3, 2)} < 60",
            f"{year} > 0 AND {month} BETWEEN 1 AND 12 AND {day} BETWEEN 1 AND {last_day}",
            f"{hour} < 24 AND {minute} < 60 AND {second} < 60",
        ]
        self._require_all(name, text, tests)

    def duration(self, name: str, column: str) -> None:
        """Read a number of days, or an interval such as ``3 days 04:00:00``, as days."""

        def add(part: str, sql: str) -> str:
            return self._query.add(f"{name}_{part}", sql)

        text, days = self._known_text(name, column), []
        is_number = add("is_number", f"CASE WHEN {_is_number(text)} THEN 1 ELSE 0 END")
        singular = f"replace(replace(replace({text}, ',', '') || ' ', 's ', ' '), 'month', 'mon')"
        rest = add("rest", case([f"WHEN {is_number} = 1 THEN ''"], singular))
        for unit, size in _DAYS_IN.items():
            start = f"CASE WHEN substr({rest}, 1, 1) IN ('+', '-') THEN 2 ELSE 1 END"
            unsigned = f"substr({rest}, {start})"
            tail = add(f"from_{unit}", f"ltrim({unsigned}, {_DIGITS})")
            has_unit = f"WHEN {tail} LIKE ' {unit} %' AND {tail} <> {unsigned} THEN"
            count = double(f"substr({rest}, 1, length({rest}) - length({tail}))")
            days.append(f"{size}*{add(f'{unit}s', case([f'{has_unit} {count}'], '0e0'))}")
            after = f"{has_unit} substr({tail}, {len(unit) + 3})"
            rest = add(f"after_{unit}s", case([after], rest))
        clock = add("clock", f"rtrim(ltrim({rest}, '+-'))")
        tail = add("from_colon", f"ltrim({clock}, {_DIGITS})")
        sign = f"CASE WHEN {rest} LIKE '-%' THEN -1 ELSE 1 END"
        hours = _field(clock, 1, f"length({clock}) - length({tail})")
        minute, second = add("minute", _field(tail, 2, 2)), add("second", _field(tail, 5, 12))
        interval = _as_days(" + ".join(days), f"{sign}*(60*{hours} + {minute})", f"{sign}*{second}")
        self._query.add(name, case([f"WHEN {is_number} = 1 THEN {double(text)}"], interval))
        shapes = " OR ".join(f"{tail} LIKE '{shape}'" for shape in (":__", ":__:__", ":__:__._%"))
        digits = f"substr({tail}, 2, 2) || substr({tail}, 5, 2) || substr({tail}, 8)"
        tests = [
            f"({rest} = '' OR {tail} <> {clock} AND ({shapes}))",
            f"ltrim({digits}, {_DIGITS}) = '' AND substr({rest}, 2, 1) NOT IN ('+', '-')",
            f"{minute} < 60 AND {second} < 60 AND abs({name}) < {_MOST_DAYS}",
        ]
        self._require_all(name, text, tests)

    def require(self, name: str) -> None:
        """Count a row as unreadable if the value `name` is missing there."""
        self._faults.append(f"{name} IS NULL")

    def refuse(self, test: str) -> None:
        """Count a row as unreadable if `test` holds there."""
        self._faults.append(test)

    def guard(self, results: dict[str, str]) -> dict[str, str]:
        """Return `results`, changed to be NULL in the rows that could not be read."""
        faults = list(self._faults)
        if self._column_faults:
            faults.append(f"{self._query.add('bad_number', _any(self._column_faults))} = 1")
        if not faults:
            return results
        self._query.add("unreadable", _any(faults))
        return {name: f"CASE WHEN unreadable = 0 THEN {sql} END" for name, sql in results.items()}

    def _by_number(self, name: str, text: str, levels: list[NumericLevel], unseen: str) -> str:
        """Return the code of a `text` that is a number, as `by_text_and_number` describes."""
        text = self._query.add(f"{name}_lower", f"lower({text})")
        unsigned = f"ltrim({text}, '-')"
        is_long = f"{unsigned} LIKE '0_%' OR length({text}) > {EXACT_DIGITS}"
        cases = [
            f"WHEN ltrim({unsigned}, {_DIGITS}) = '' AND ({is_long}) THEN NULL",
            # An identifier such as 12e456 is too large for a float64, and would raise an error.
            f"WHEN replace(replace({text}, '+', ''), '-', '') LIKE '%e___%' THEN NULL",
            f"WHEN {_is_number(text)} THEN {double(text)}",
        ]
        x = self._query.add(f"{name}_number", case(cases, "NULL"))
        if not any(level.slack for level in levels):
            return table(x, {level.value: str(level.code) for level in levels}, unseen)
        ends, codes = [], []
        for value, slack, code in levels:
            room = max(slack, 4 * math.ulp(value), 1e-300)  # the upper end is not included
            ends += [SQL.constant(value - room), SQL.constant(value + room)]
            codes += [unseen, str(code)]
        return search(x, ends, [*codes, unseen])

    def _to_number(self, text: str, number: str) -> str:
        cases = [f"WHEN {text} IN ({self._missing}) THEN NULL"]
        cases += [f"WHEN {text} = 'true' THEN 1e0", f"WHEN {text} = 'false' THEN 0e0"]
        return case(cases, number)

    def _is_no_number(self, text: str) -> str:
        return f"{text} NOT IN ('true', 'false', {self._missing}) AND NOT ({_is_number(text)})"

    def _known_text(self, name: str, column: str) -> str:
        text = _text(column)
        known = f"CASE WHEN {text} NOT IN ({self._missing}) THEN {text} END"
        return self._query.add(f"{name}_text", known)

    def _require_all(self, name: str, text: str, tests: Sequence[str]) -> None:
        """Count a row as unreadable if it has a `text`, and that fails one of the `tests`."""
        passed = "\n        AND ".join(tests)
        bad = case([f"WHEN {text} IS NULL OR {passed} THEN 0"], "1")
        self._faults.append(f"{self._query.add(f'{name}_bad', bad)} = 1")


def _text(column: str) -> str:
    return f"lower(trim(CAST({column} AS TEXT)))"


def _by_text(text: str, values: Mapping[str, str], default: str) -> str:
    """Return the value whose key is `text`.

    Databases sort text in different ways, so a long list is split by the last two characters.
    """

    def cases(keys: Sequence[str]) -> str:
        return case([f"WHEN {string(key)} THEN {values[key]}" for key in keys], default, text)

    parts: dict[str, list[str]] = {}
    for key in values:
        parts.setdefault(f"  {key}"[-2:], []).append(key)
    # Outside ASCII, a database may count bytes and not characters.
    if len(values) <= _MOST_LEVELS or not "".join(parts).isascii():
        return cases(list(values)) if values else default
    by_ending = [f"WHEN {string(ending)} THEN {cases(keys)}" for ending, keys in parts.items()]
    return case(by_ending, default, f"substr('  ' || {text}, length({text}) + 1)")


def _field(text: str, start: int | str, length: int | str) -> str:
    """Return the number in a part of `text`, or 0 if the text ends before it."""
    return double(f"'0' || substr({text}, {start}, {length})")


def _as_days(days: str, minutes: str, seconds: str) -> str:
    """Add in whole microseconds and then divide, as `predict` does, so that every bit agrees."""
    parts = [f"({days})*{_MICROSECONDS_A_DAY}", f"({minutes})*6e7", f"round(({seconds})*1e6)"]
    return "(" + "\n      + ".join(parts) + f")/{_MICROSECONDS_A_DAY}"


def _is_number(text: str) -> str:
    """Return a test that `text`, which is in lower case, is a number."""
    after_digits = f"rtrim(ltrim(ltrim({text}, '+-'), {_DECIMAL}), {_DIGITS})"
    tests = [
        f"{after_digits} IN ('', 'e', 'e+', 'e-')",
        f"substr(ltrim({text}, '+-.'), 1, 1) NOT IN ('', 'e')",  # it starts with a digit
        f"substr({text}, length({text})) NOT IN ('e', '+', '-')",
        f"substr({text}, 2, 1) NOT IN ('+', '-')",
        f"{text} NOT LIKE '%.%.%'",
    ]
    return "\n        AND ".join(tests)


def _any(conditions: Sequence[str]) -> str:
    """Return 1 if any condition holds, else 0. Unlike a chain of OR, this has a fixed depth."""
    return case([f"WHEN {condition} THEN 1" for condition in conditions], "0")
