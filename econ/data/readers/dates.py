"""The parser of dates is now in `econ.data.dates`."""

from econ.data.dates import read_date as read_date
