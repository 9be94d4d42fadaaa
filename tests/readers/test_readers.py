import datetime as dt
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from econ.readers import options
from econ.readers.options import ReadOptions, TableError
from econ.readers.sources import read_table
from tests.readers.saving import column, read, workbook  # noqa: F401  (a fixture)

# ruff: noqa: F811  (tests take the imported fixture as an argument)

CLEAN = (
    "city,area,sold,price\n"
    "Zürich,1234.5,2024-01-31,1200000\n"
    '"Málaga, sur",,2024-02-01,950\n'
    "Oslo,-7.25,2023-12-13,3000\n"
)
GERMAN = (
    "city;area;sold;price\n"
    "Zürich;1.234,5;31.01.2024;1.200.000\n"
    "Málaga, sur;;01.02.2024;950\n"
    "Oslo;-7,25;13.12.23;3.000\n"
)
VALUES = {
    "city": ["Zürich", "Málaga, sur", "Oslo"],
    "area": [1234.5, None, -7.25],
    "sold": [dt.datetime(2024, 1, 31), dt.datetime(2024, 2, 1), dt.datetime(2023, 12, 13)],
    "price": [1200000, 950, 3000],
}


ROWS = [list(VALUES), *map(list, zip(*VALUES.values(), strict=True))]
SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{repr(end): CLEAN.replace("\n", end) for end in ("\n", "\r\n", "\r", "\r\r\n", "\n,,,\n")},
    **{mark: CLEAN.replace(",,", f",{mark},") for mark in ("NA", "N/A", "?", " - ", "None")},
    "semicolons": GERMAN,
    "tabs": GERMAN.replace(";", "\t"),
    "declared": "sep=|\n" + GERMAN.replace(";", "|"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("3000", '"3,000"'),
    "padded": CLEAN.replace(",", " , ").replace("a ,  s", "a, s"),
    "names": CLEAN.replace("city,area,sold,price", " City ,AREA\xa0,sold,Price"),
    "title": "price\nSales, by city; 2024\n\n" + CLEAN,
    "padded title": "price,in euros,,\n,,,\n" + CLEAN,
    "footer": CLEAN + "Total,1227.25,,1203950\n\nSource: the land registry\n",
    "markdown": "```\n|"
    + GERMAN.replace(";", " | ")
    .replace("\n", "|\n|")[:-1]
    .replace("\n", "\n|---|:-:|---|---|\n", 1)
    + "```",
    "units": CLEAN.replace("price\n", "price\n,m2,,EUR\n"),
    "one Windows byte": CLEAN.encode().replace("á".encode(), b"\xe1"),
    "zero padding": CLEAN.replace("Oslo", "Oslo\0\0"),
    "formula error": CLEAN.replace(",,", ",#DIV/0!,"),
    "joined": CLEAN.replace("Oslo", "city,area,sold,price\nOslo"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "american dates": CLEAN.replace("2024-01-31", "1/31/2024").replace("2024-02-01", "2/1/2024"),
    "xlsx": workbook(ROWS),
    "xlsx, moved": workbook([["Notes"]], [["Sales"], [], *([None, *row] for row in ROWS)]),
    "parquet": pd.DataFrame(VALUES).to_parquet(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_is_the_same_however_it_is_saved(read, name):
    assert read(SAVED[name]) == VALUES


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1 234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.5", 1234.5),
        ("12,34,567", 1234567),
        ("\u22121,5E-3", -0.0015),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        ("(12.5)", -12.5),
        ("12.5-", -12.5),
        ("-$1,200.50", -1200.5),
        ("3,5 €", 3.5),
        ("12.3%", 0.123),
        ("\uff11\uff12\uff0e\uff15", 12.5),
        ("TRUE", True),
        ("5 Mar 2024", dt.datetime(2024, 3, 5)),
        ("March 5th, 2024 12:30 AM", dt.datetime(2024, 3, 5, 0, 30)),
        ("2024-03-05T01:00:00+02:00", dt.datetime(2024, 3, 4, 23, tzinfo=dt.UTC)),
        ("Mar 2024", dt.datetime(2024, 3, 1)),
        ("03/2024", dt.datetime(2024, 3, 1)),
        ("13/01/99", dt.datetime(1999, 1, 13)),
        ("1:30 pm", dt.timedelta(hours=13.5)),
        ("136:15:00", dt.timedelta(hours=136.25)),
        ("-0:30:00", dt.timedelta(minutes=-30)),
        ("1 days 02:00:00", dt.timedelta(hours=26)),
        ("-1 day, 23:00:00", dt.timedelta(hours=-1)),
        ("PT1H30M", dt.timedelta(minutes=90)),
        ("5. März 2024", dt.datetime(2024, 3, 5)),
        ("13/03/2024 14:30:15", dt.datetime(2024, 3, 13, 14, 30, 15)),
        ("2024-W10", dt.datetime(2024, 3, 4)),
        ("2024 H2", dt.datetime(2024, 7, 1)),
        *((text, text) for text in ("1.2.10", "10-14", "1,23,4", "(5", "1e999", "None", "Na")),
    ],
)
def test_a_cell(read, cell, value):
    assert read(column(cell))["price"] == [value]


@pytest.mark.parametrize("marks", [".", ".,", ",", ",.", ", ", ".'"])
def test_numbers_survive_every_convention(read, marks):
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=200) * 10.0 ** rng.integers(-2, 9, 200)).round(3).tolist()
    swap = str.maketrans({".": marks[0], ",": marks[1:]})
    assert read(column(*(f"{n:,.3f}".translate(swap) for n in numbers)))["price"] == numbers


@pytest.mark.parametrize(
    ("content", "message", "flags", "price"),
    [
        (column("1.234", delimiter=";"), "'1.234' in row 2.*--decimal", {"decimal": ","}, [1234]),
        (column("1,234"), "ambiguous.*--decimal", {"decimal": ","}, [1.234]),
        (column("1/2/2024"), "--date-order", {"date_order": "dmy"}, [dt.datetime(2024, 2, 1)]),
        (column(1, "tbd", 3), "'tbd' in row 3.*--missing", {"missing": ("tbd",)}, [1, None, 3]),
        (column("kg", 2), "'kg' in row 2.*--skip-row 2", {"skip_row": (2,)}, [2]),
        ("price,b\n1,2\n3\n", "Row 3 has 1 .*--short-rows", {"short_rows": True}, [1, 3]),
        ("price,b\n1,2\n3,4,5\n", "Row 3 has 3 .*--skip-row 3", {"skip_row": (3,)}, [1]),
        (workbook([["price"], [1]], [["price"], [2]]), "--sheet", {"sheet": "2"}, [2]),
    ],
    ids=range(8),
)
def test_the_named_flag_settles_a_doubt(read, content, message, flags, price):
    with pytest.raises(TableError, match=message):
        read(content)
    assert read(content, **flags)["price"] == price


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (column(1.5, 2.5, "3,5"), "'3,5' in row 4, written by another convention"),
        (column("13/1/2024", "1/13/2024"), "ambiguous|holds dates"),
        (column("2024-01-01", "2024-02-30"), "'2024-02-30' in row 3"),
        (column(*range(20), *["unknown"] * 50), "'unknown' in row 22"),
        (column("5%", 5), "mixes units"),
        (column("$5", "5 €"), "mixes units"),
        ('price,b\n1,"two\nlines"\n\nx,c\n2,c\n', "'x' in row 5"),
        ('price,b\n1,"open\n2,c\n', "Row 2 has a quotation mark"),
        (CLEAN.encode("utf-16")[:-1], "Row 4 is not valid utf-16"),
        ('price,b\n1,c\n2,"cut of', "Row 3 has a quotation mark"),
        ('price,b\n1,"open\n2,c\n3,"d"\n', "Row 2 has a quotation mark"),
        ("<html><table>", "HTML"),
        (workbook([["price"], ["=1+1"]]), "formula but no calculated value in row 2"),
        (workbook(ROWS)[:500], "not a readable xlsx"),
        (SAVED["parquet"][:500], "not a readable Parquet"),
        ('[\n {"price": 1}]', "It is JSON"),
        (np.random.default_rng(0).bytes(2000), "not CSV"),
        ("\n \n", "empty"),
        ("price" + ",a" * 2000, "2,001 columns; the limit is 2,000"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(options.MAX_BYTES + 1)
    with pytest.raises(TableError, match="limit of 500 MB"):
        read_table(tmp_path / "big.csv", ReadOptions(), [])


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1252", ["São Paulo", "Besançon", "l\u2019été", "5 m²"]),
        ("cp1250", ["Wrocław", "Łódź", "Gdańsk"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["ホテル", "アパート"]),
        ("cp932", ["東京", "おおさか", "名古屋", "さっぽろ"]),
    ],
)
def test_code_pages_are_told_apart_and_noted(read, page, words):
    assert read(column(*words).encode(page))["price"] == words
    assert "--encoding" in read.notes[0]


def test_a_convention_that_rests_on_little_is_noted(read):
    assert read(column("1.234", "2.345", "3.456", "4.567", "1,5"))["price"][0] == 1234
    assert "'1.234' in row 2: read as 1234 (or give --decimal point)" in read.notes[0]
    assert read("price;b;c\n1.234;0,5;\n")["price"] == [1234]
    assert read.notes
    assert read("price,b\n1.234,1\n")["price"] == [1.234]
    assert not read.notes


def test_minutes_beside_hours_are_noted(read):
    assert read(column("1:02:10", "59:30"))["price"][1] == dt.timedelta(hours=59.5)
    assert "'59:30' in row 3: read as hours and minutes" in read.notes[0]


def test_a_missing_marker_holds_however_the_number_is_stored(read):
    parquet = pd.DataFrame({"price": [99.0, 99.5], "b": [1, 99]}).to_parquet()
    assert read(parquet, missing=("99",)) == {"price": [None, 99.5], "b": [1, None]}
    cells = column("99", "99,0", "99.000", "99,5")
    assert read(cells, missing=("99",), decimal=",")["price"] == [None, None, 99000, 99.5]


def test_a_very_long_cell(read):
    assert read(column("a" * 200_000))["price"] == ["a" * 200_000]


def test_a_known_word_tells_the_code_page(read):
    assert read(column("Plzeň").encode("cp1250"), levels=["Plzeň"])["price"] == ["Plzeň"]


def test_stored_numbers_and_merged_cells_of_a_workbook(read):
    content = workbook([["price", "b"], [1.234, "north"], ["2,5", None]], merge="B2:B3")
    assert read(content) == {"price": [1.234, 2.5], "b": ["north", "north"]}


def test_words_that_only_look_missing_or_different(read):
    assert read(column("+", "-"))["price"] == ["+", "-"]
    assert read(column("NA", "ZA"), not_missing=("NA",))["price"] == ["NA", "ZA"]
    assert read(column("Red", "red ", "red", "a", "A"))["price"] == ["red", "red", "red", "a", "A"]
    assert "'Red' in row 2: read as 'red'" in read.notes[0]


def test_rows_that_only_look_empty_or_like_totals(read):
    assert read("price,b\n1,2\n,\n\n3,4\n,\n", keep_empty=True)["price"] == [1, None, 3]
    assert read("price\n1,5\n\n2\n", keep_empty=True)["price"] == [1.5, None, 2]
    assert read("sex,price\nmale,1\nTotal,2\n", levels=["Total"])["price"] == [1, 2]
    assert read("sex,price\nTotal,1\nmale,2\nTotal,3\n")["price"] == [1, 2, 3]


def test_no_header_and_spaces(read):
    assert read("1,2\n3,4\n", header_row=0) == {"column 1": [1, 3], "column 2": [2, 4]}
    assert read("a   price\n 1    2 \n") == {"a": [1], "price": [2]}


@pytest.mark.parametrize(
    "form",
    ["%b-%y", "%b %y", "%B %Y", "%Y-%b", "%Y/%m", "%YM%m", "%m-%Y", "%Y年%m月"],
)
def test_months_are_dates(read, form):
    months = pd.date_range("2019-01", periods=30, freq="MS")
    assert read(column(*months.strftime(form)))["price"] == list(months)


@pytest.mark.parametrize("form", ["%YQ%q", "%Y-Q%q", "Q%q %Y", "Q%q-%y", "%qQ%y", "Q%q/%Y"])
def test_quarters_are_dates(read, form):
    quarters = pd.period_range("2019-01", periods=9, freq="Q")
    assert read(column(*quarters.strftime(form)))["price"] == list(quarters.start_time)


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        (pd.date_range("2019-01", periods=40).strftime("%b-%d"), "may be a day or a month"),
        (pd.date_range("2019-01", periods=40).strftime("%d-%b"), "is a date, write it like"),
        ([f"{year}/{year % 100 + 1}" for year in range(2009, 2016)], "not a date"),
    ],
    ids=["month-day", "day-month", "seasons"],
)
def test_what_only_resembles_months_stays_text(read, cells, note):
    assert read(column(*cells))["price"] == list(cells)
    assert note in read.notes[0]


def test_dates_written_as_numbers(read):
    days = pd.date_range("2024-01-01", periods=20)
    assert read(column(*days.strftime("%Y%m%d")))["price"][0] == 20240101
    assert "If it holds dates" in read.notes[0]
    for cells in (days.strftime("%Y%m%d"), range(45292, 45312)):
        read(column(*cells))
        assert list(read.table.values(0, "date")) == list(days)


@pytest.mark.parametrize(
    ("code", "low", "noted"),
    [
        *((code, 1, True) for code in (-999, -9999, -99.9, 9999, 999, -999.25)),
        (-999, -50, True),
        (-1, 20, True),
        (-1, -0.5, False),
        (99, 1, False),
        (-99, -90, False),
    ],
)
def test_a_code_for_missing_values_is_noted(read, code, low, noted):
    values = [*np.linspace(low, 90, 30).round(1).tolist(), code, code, code][: 33 - 2 * (not noted)]
    for content in (column(*values), pd.DataFrame({"price": values}).to_parquet()):
        assert read(content)["price"] == values
        assert any(f"--missing={code}" in note for note in read.notes) == noted
        assert read(content, missing=(str(code),))["price"][-1] is None


def test_a_unit_of_measure_beside_each_number(read):
    assert read(column(*(f"{i}.5 m²" for i in range(20))))["price"] == [i + 0.5 for i in range(20)]
    assert read.table.source["units"] == {"price": "m²"}
    with pytest.raises(TableError, match="'300 g' in row 22"):
        read(column(*(f"{i} kg" for i in range(20)), "300 g"))
    for cells in (["36 months", "60 months"], [f"{i}A" for i in range(20)]):
        assert read(column(*cells))["price"] == cells


def test_typing_slips_in_a_category(read):
    cells = ["flat", "flat", "flat.", "\uff46\uff4c\uff41\uff54", " Flat"]
    assert read(column(*cells))["price"] == ["flat"] * 5
    assert read.table.spellings(0, {"flat"}) == dict.fromkeys(cells[2:], "flat")


def test_no_pattern_repeats_a_group_possessively():
    """Python before 3.11.5 matches such a pattern wrongly."""
    package = Path(options.__file__).parents[1]
    assert len(files := list(package.rglob("*.py"))) > 100
    possessive = re.compile(r"(?<!\\)\)([*+?]|\{[\d,%d]+\})\+")
    assert possessive.search("(?:ab)*+") and not possessive.search("(?>(?:ab*+)*)")
    assert [file.name for file in files if possessive.search(file.read_text("utf-8"))] == []


def test_times_keep_whether_they_had_a_zone(read):
    noon = dt.datetime(2024, 1, 2, 12)
    zoned = ["2024-01-02T05:00-07:00", "2024-01-02 12:00:00Z", "2 Jan 2024 12:00 pm UTC"]
    assert read(column(*zoned))["price"] == [noon.replace(tzinfo=dt.UTC)] * 3
    assert not read.notes
    assert read(column("2024-01-02 12:00", "2024-01-02"))["price"] == [noon, noon.replace(hour=0)]
    assert read(column(zoned[0], "2024-01-02 12:00"))["price"] == [noon.replace(tzinfo=dt.UTC)] * 2
    assert "without a zone are read as UTC" in read.notes[0]
    parquet = pd.DataFrame({"price": pd.to_datetime(zoned[:1])}).to_parquet()
    assert read(parquet)["price"] == [noon.replace(tzinfo=dt.UTC)]
