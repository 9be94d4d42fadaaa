"""Parsing dates, times of day and elapsed times as people write them."""

import datetime as dt
import functools
import re
from typing import Any

# In English, German, French, Spanish, Italian, Dutch and Portuguese. Each may be shortened.
_MONTHS = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_CLOCK = r"(?P<hour>\d\d?):(?P<rest>\d\d(:\d\d([.,]\d+)?)?) ?(?P<half>[ap]m)?"
_TIME = rf"((t|,? ){_CLOCK} ?(?P<zone>z|utc|gmt|[+-]\d\d(:?\d\d)?)?)?"
_YEAR, _FULL_YEAR = r"(?P<y>\d{4}|\d\d)", r"(?P<y>(1[89]|2[01])\d\d)"
_DAY, _NAME = r"(?P<d>\d\d?)(st|nd|rd|th)?", r"(?P<m>[^\W\d_]{3,10})\.?"
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FORMS = [
    *(
        re.compile(form + _TIME)
        for form in (
            r"(?P<y>\d{4})(?P<gap>[-/.])(?P<m>\d\d?)(?P=gap)(?P<d>\d\d?)",
            # With points the day is always first. Two digits each keep version numbers out.
            r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4})",
            r"(?P<d>\d\d)\.(?P<m>\d\d)\.(?P<y>\d\d)",
            rf"(?P<either>)(?P<d>\d\d?)(?P<gap>[-/])(?P<m>\d\d?)(?P=gap){_YEAR}",
            rf"{_WEEKDAY}{_DAY}\.?[- /]?{_NAME},?[- /]?{_YEAR}",
            rf"{_WEEKDAY}{_NAME} {_DAY},? {_YEAR}",
            rf"{_FULL_YEAR}[- /]{_NAME}[- /]{_DAY}",
            r"(?P<y>\d{4})[年년] ?(?P<m>\d\d?)[月월]( ?(?P<d>\d\d?)[日일])?",
        )
    ),
    # A month, quarter, half-year or ISO week stands for its first day.
    *map(
        re.compile,
        (
            r"(?P<y>[12]\d{3})-(?P<m>\d\d)",
            rf"{_FULL_YEAR}(/|[- ]?m)(?P<m>\d\d?)",
            rf"(?P<m>\d\d?)[-/]{_FULL_YEAR}",
            rf"{_NAME},?[- /]?(?P<y>[12]\d{{3}})",
            rf"{_NAME}([- /]| ?')(?P<y>\d\d)",
            rf"{_FULL_YEAR}[- /]?{_NAME}",
            rf"{_FULL_YEAR}[- /.:_]?(q|qtr ?)(?P<quarter>[1-4])",
            rf"(q|qtr ?|quarter )(?P<quarter>[1-4])[- /,]*{_FULL_YEAR}",
            r"q(?P<quarter>[1-4])([- /]| ?')(?P<y>\d\d)",
            rf"(?P<quarter>[1-4])q[- ]?{_YEAR}",
            r"(?P<y>\d\d)q(?P<quarter>[1-4])",
            rf"{_FULL_YEAR}[- ]?h(?P<half_year>[12])",
            rf"h(?P<half_year>[12])[- ]{_FULL_YEAR}",
            rf"{_FULL_YEAR}[- ]?w(?P<week>\d\d?)",
        ),
    ),
]
# As in 36:15:00, and as pandas and Python write it: "1 days 12:15:00" and "1 day, 12:15:00".
_ELAPSED = re.compile(
    r"((?P<days>-?\d{1,6}) days?,? ?)?"
    r"((?P<sign>[-+])?(?P<hour>\d{1,7}):(?P<rest>\d\d(:\d\d([.,]\d+)?)?) ?(?P<half>[ap]m)?)"
)
_ISO_ELAPSED = re.compile(
    r"p(?=.*\d[dhms])((?P<days>\d{1,6})d)?t((?P<hours>\d{1,7})h)?((?P<minutes>\d{1,7})m)?"
    r"((?P<seconds>\d{1,9}(\.\d+)?)s)?"
)
# A year of two digits is in the 1900s from here on, as in POSIX.
_PIVOT = 69
_LONGEST_DATE = 70


def read_date(text: str) -> tuple[dt.datetime | None, dt.datetime | None]:
    """Return the time in UTC twice: if the day is written before the month, and if after it."""
    text = text.lower()
    if len(text) > _LONGEST_DATE or not re.search(r"\d\d", text):
        return None, None
    parts = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if parts is None:
        return None, None
    fields = {name: value for name, value in parts.groupdict().items() if value is not None}
    day_first = _moment(fields)
    if "either" not in fields:
        return day_first, day_first
    return day_first, _moment(fields | {"d": fields["m"], "m": fields["d"]})


def read_time(text: str) -> dt.timedelta | None:
    """Return a time of day as the time since midnight, or an elapsed time such as 136:15:00."""
    text = text.lower()
    if parts := _ISO_ELAPSED.fullmatch(text):
        return dt.timedelta(**{name: float(value) for name, value in parts.groupdict("0").items()})
    if not (parts := _ELAPSED.fullmatch(text)):
        return None
    if len(parts["hour"]) > 2 and parts["rest"].count(":") == 0:
        return None  # 100:25 is more likely a ratio or a score
    try:
        rest = dt.datetime.fromisoformat(f"0001-01-01T00:{parts['rest']}") - dt.datetime.min
    except ValueError:
        return None
    time = dt.timedelta(hours=_hour(parts.groupdict())) + rest
    return dt.timedelta(int(parts["days"] or 0)) + (-time if parts["sign"] == "-" else time)


@functools.lru_cache(256)
def month_number(name: str) -> int:
    """Return the number of the month that a name or its start stands for, or 0."""
    found = [i for i, names in enumerate(_MONTHS, 1) if f" {name.lower()}" in f" {names}"]
    return found[0] if len(found) == 1 and len(name) > 2 else 0


def _hour(fields: dict[str, Any]) -> int:
    hour, half = int(fields["hour"]), fields.get("half")
    return hour % 12 + 12 * (half == "pm") if half else hour


def _moment(fields: dict[str, str]) -> dt.datetime | None:
    """Return the time that the named groups of one of `_FORMS` give, or None if it is invalid."""
    year, day = int(fields["y"]), int(fields.get("d", 1))
    if len(fields["y"]) == 2:
        year += 1900 if year >= _PIVOT else 2000
    try:
        if "week" in fields:
            return dt.datetime.fromisocalendar(year, int(fields["week"]), 1)
        if "m" in fields:
            month = int(fields["m"]) if fields["m"].isdecimal() else month_number(fields["m"])
        else:
            month = 3 * int(fields.get("quarter", 1)) + 6 * int(fields.get("half_year", 1)) - 8
        text = f"{year:04}-{month:02}-{day:02}"
        if "hour" in fields:
            zone = fields.get("zone", "")
            text += f"T{_hour(fields):02}:{fields['rest']}{'' if zone.isalpha() else zone}"
        moment = dt.datetime.fromisoformat(text)
        return moment.astimezone(dt.UTC).replace(tzinfo=None) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        return None
