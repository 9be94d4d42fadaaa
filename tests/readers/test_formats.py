"""Compressed files, ARFF, workbooks and Parquet."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

from econ.readers import options
from econ.readers.options import TableError
from tests.readers.saving import read, workbook  # noqa: F401  (a fixture)

# ruff: noqa: F811  (tests take the imported fixture as an argument)

CSV = b"city,price\nOslo,1.5\nold town,2\n"
VALUES = {"city": ["Oslo", "old town"], "price": [1.5, 2]}


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo("data/t.csv")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return file.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": lambda content: zipped({"t.csv": content}),
    "zip from a Mac": lambda c: zipped({"README.txt": "x", "a/t.txt": c, "__MACOSX/._t.txt": "x"}),
    "tar.gz": tarred,
}


@pytest.mark.parametrize("name", PACKERS)
def test_compressed_files(read, monkeypatch, name):
    pack = PACKERS[name]
    assert read(pack(CSV)) == VALUES
    assert read(pack(pd.DataFrame(VALUES).to_parquet())) == VALUES
    with pytest.raises(TableError, match="not a readable"):
        read(pack(CSV)[:-9])
    monkeypatch.setattr(options, "MAX_BYTES", 10**5)
    with pytest.raises(TableError, match="larger than the limit"):
        read(pack(CSV * 10**4))


def test_an_archive_of_several_tables(read):
    content = zipped({"train.csv": CSV, "test.csv": b"price\n7\n"})
    with pytest.raises(TableError, match=r"'train.csv', 'test.csv'.*--sheet"):
        read(content)
    assert read(content, sheet="test.csv") == {"price": [7]}
    assert not any("no effect" in note for note in read.notes)


def test_arff(read):
    text = """% A comment, with "a quote
    @RELATION 'house sales'
    @ATTRIBUTE 'the city' {Oslo, 'old, town', "it's"}
    @attribute zone {3,7}
    @attribute\tprice REAL
    @DATA
    Oslo, 3, 1.5
    % between rows
    'old, town',7,? % after a row
    'it\\'s'\t7\t2
    {2 4.5}
    {0 'old, town', 1 7}
    """
    assert read(text) == {
        "the city": ["Oslo", "old, town", "it's", "Oslo", "old, town"],
        "zone": ["3", "7", "7", "3", "7"],
        "price": [1.5, None, 2, 4.5, 0],
    }
    assert read.table.rows.tolist() == [7, 9, 10, 11, 12]
    with pytest.raises(TableError, match="Row 11 is not a sparse"):
        read(text.replace("{2 4.5}", "{3 4.5}"))


def test_xls(read):
    book = xlwt.Workbook()
    sheet, day = book.add_sheet("sales"), dt.datetime(2024, 3, 5)
    for i, row in enumerate([VALUES, *zip(*VALUES.values(), strict=True)], 1):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
        sheet.write(i, 2, day if i > 1 else "sold", xlwt.easyxf(num_format_str="d.m.yy"))
    book.save(file := io.BytesIO())
    assert read(file.getvalue()) == VALUES | {"sold": [day, day]}
    assert read.table.rows.tolist() == [3, 4]
    with pytest.raises(TableError, match="not a readable"):
        read(file.getvalue()[:900])


def xls_with_formulas(*results):
    """Each result replaces that of a formula: its 8 bytes, and 2 of flags."""
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, xlwt.Formula("1+1"))
    sheet = book.add_sheet("sales")
    for i, row in enumerate([["price", "b"], [1, xlwt.Formula("A2")], [2, xlwt.Formula("A3")]]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(file := io.BytesIO())
    content = bytearray(file.getvalue())
    starts = [found.start() for found in re.finditer(b"\x03\0\0\0\0\0\xff\xff", content)]
    for start, result in zip(starts[1:], results, strict=False):
        content[start : start + 10] = result
    return bytes(content)


def test_formulas_of_an_xls_workbook(read):
    zero, four = (struct.pack("<dH", value, 2) for value in (0, 4))  # 2: calculate on loading
    assert read(xls_with_formulas(zero, four))["b"] == [0, 4]
    assert read(xls_with_formulas(bytes(10), bytes(10)))["b"] == [0, 0]
    assert read(xls_with_formulas(four, b"\x02\0\x07\0\0\0\xff\xff\0\0"))["b"] == [4, None]
    assert any("'#DIV/0!' in row 3" in note for note in read.notes)
    for results in [(), (zero, zero)]:
        with pytest.raises(TableError, match="'b' has a formula but no calculated value in rows"):
            read(xls_with_formulas(*results))


def ods(*rows):
    """Each cell is its text, or the attributes of its XML element."""

    def cell(text):
        if "=" in text:
            return f"<table:table-cell {text}/>"
        words = f"<text:p>{text}</text:p>"
        return f'<table:table-cell office:value-type="string">{words}</table:table-cell>'

    table = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest></manifest:manifest>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="sales">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def test_ods(read):
    cells = [
        'office:value-type="float" office:value="1.234"',
        'office:value-type="date" office:date-value="2024-03-05"',
        'office:value-type="time" office:time-value="PT36H15M00S"',
    ]
    assert read(ods(["price", "sold", "wait"], cells)) == {
        "price": [1.234],
        "sold": [dt.datetime(2024, 3, 5)],
        "wait": [dt.timedelta(hours=36.25)],
    }
    with pytest.raises(TableError, match="formulas that were never calculated"):
        read(ods(["price"], ['table:formula="of:=1+1"']))


def scripted(write):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["price", "b"])
        sheet.write_column(1, 0, [1, 2])
        write(book, sheet)
    return file.getvalue()


def test_formulas_of_a_workbook(read):
    def results(*values):
        return scripted(
            lambda _, sheet: [
                sheet.write_formula(i, 1, "=A2", None, v) for i, v in enumerate(values, 1)
            ]
        )

    assert read(results(0, 4))["b"] == [0, 4]
    assert read(results(3, "#DIV/0!"))["b"] == [3, None]
    assert "'#DIV/0!' in row 3" in read.notes[0]
    with pytest.raises(TableError, match="'b' has a formula but no calculated value in rows 2, 3"):
        read(results(0, 0))
    assert read.table.values(0, "number").tolist() == [1, 2]


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm"])
def test_elapsed_times_are_durations_and_can_be_read_as_days(read, form):
    content = scripted(
        lambda book, sheet: sheet.write_column(
            1, 1, [0.25, 5.5], book.add_format({"num_format": form})
        )
    )
    assert read(content)["b"] == [dt.timedelta(hours=6), dt.timedelta(days=5.5)]
    if form.startswith("["):  # models of the first release took them as numbers
        assert read.table.values(1, "number").tolist() == [0.25, 5.5]


def test_escaped_characters_in_a_workbook(read):
    content = workbook([["price_x000D_", "b"], [1, "old_x000D_\ntown"], [2, "old town"]])
    assert read(content) == {"price": [1, 2], "b": ["old town", "old town"]}


def test_a_workbook_is_measured_before_it_is_loaded(read, monkeypatch):
    with pytest.raises(TableError, match="spans more than"):
        read(scripted(lambda _, sheet: sheet.write("XFD1048576", 1)))
    content = workbook([["price"], *[[1]] * 1000])
    monkeypatch.setattr(options, "MAX_BYTES", 2 * len(content))
    with pytest.raises(TableError, match="larger than the limit"):
        read(content)


def parquet(columns, **settings):
    pq.write_table(pa.table(columns), file := io.BytesIO(), **settings)
    return file.getvalue()


def test_int96_timestamps_of_any_year(read):
    days = [dt.datetime(9999, 12, 31), dt.datetime(1500, 1, 1), dt.datetime(2024, 3, 5, 12)]
    assert read(parquet({"price": days}, use_deprecated_int96_timestamps=True))["price"] == days


@pytest.mark.parametrize("kind", [pa.string_view(), pa.large_string(), pa.binary()], ids=str)
def test_every_kind_of_parquet_text(read, kind):
    if kind == pa.string_view() and int(pa.__version__.split(".")[0]) < 21:
        pytest.skip("this pyarrow cannot write string views to Parquet")
    columns = {
        "price": pa.array(["1,5", None, "2"]).cast(kind),
        "b": pa.array([" a", "NA", "b"]).cast(kind),
    }
    assert read(parquet(columns), skip_row=(3,)) == {"price": [1.5, None], "b": ["a", None]}


def test_long_integers_stay_different_categories(read):
    read(parquet({"price": [2**60, None, 2**60 + 1]}))
    assert read.table.values(0, "category").dropna().tolist() == [2**60, 2**60 + 1]


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        (["a" * 1000] * 1000, {}),
        (["a" * 1000] * 1000, {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
        ([["a" * 1000] * 100] * 10, {}),
        ([0.0] * 100_000, {}),
    ],
    ids=["repeated", "delta", "nested", "zeros"],
)
def test_the_limit_on_parquet_counts_unpacked_bytes(read, monkeypatch, values, settings):
    monkeypatch.setattr(options, "MAX_BYTES", 10**5)
    content = parquet({"price": values}, **settings)
    assert len(content) < 10**4
    with pytest.raises(TableError, match="larger than the limit"):
        read(content)


def parquet_of(frame):
    frame.assign(price=1.0).to_parquet(file := io.BytesIO(), index=False)
    return file.getvalue()


def test_parquet_keeps_the_categories_periods_and_ranges_of_pandas(read):
    frame = pd.DataFrame(
        {
            "shop": pd.Categorical([30, 10, None]),
            "stars": pd.Categorical([5, 1, 3], ordered=True),
            "size": pd.Categorical(["big", "small", "big"], ["small", "big"], ordered=True),
            "month": pd.PeriodIndex(["2024-03", None, "1969-12"], freq="M"),
            "quarter": pd.PeriodIndex(["2024Q2", "2024Q3", "1700Q1"], freq="Q"),
            "band": pd.arrays.IntervalArray.from_tuples([(10, 20), None, (2, 10)]),
        }
    )
    found = read(parquet_of(frame))
    assert found["month"] == [dt.datetime(2024, 3, 1), None, dt.datetime(1969, 12, 1)]
    assert found["quarter"][::2] == [dt.datetime(2024, 4, 1), dt.datetime(1700, 1, 1)]
    assert found["shop"] == [30, 10, None]
    assert found["band"] == ["(10.0, 20.0]", None, "(2.0, 10.0]"]
    assert list(map(read.table.kind, range(6))) == ["category"] * 3 + ["date"] * 2 + ["category"]
    for j, order in {1: [1, 3, 5], 2: ["small", "big"], 5: ["(2.0, 10.0]", "(10.0, 20.0]"]}.items():
        dtype = read.table.values(j, "category").dtype
        assert (dtype.ordered, list(dtype.categories)) == (True, order)


def test_parquet_intervals_are_durations(read, tmp_path):
    duckdb, path = pytest.importorskip("duckdb"), tmp_path / "waits.parquet"
    rows = "(INTERVAL '3 days 04:00:00.5', 1), (NULL, 2), (INTERVAL '2 months', 3)"
    duckdb.sql(f"COPY (SELECT * FROM (VALUES {rows}) t(wait, price)) TO '{path}'")
    assert read(path.read_bytes())["wait"] == [dt.timedelta(3, 14400.5), None, dt.timedelta(60)]
    assert "30 days" in read.notes[0]


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("style", ["[h]:mm:ss", "h:mm"])
@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@pytest.mark.parametrize("days", [[0.25, 0.5, 0.0], [0.25, 1.5, 40.75], [1.0, 1.5, 3.25]])
def test_durations_are_the_same_in_both_date_systems(read, from_1904, style, kind, days):
    file = io.BytesIO()
    if kind == "xlsx":
        book = xlsxwriter.Workbook(file, {"date_1904": from_1904})
        sheet, styles = book.add_worksheet(), lambda text: book.add_format({"num_format": text})
    else:
        book = xlwt.Workbook()
        book.dates_1904 = from_1904
        sheet, styles = book.add_sheet("a"), lambda text: xlwt.easyxf(num_format_str=text)
    sheet.write(0, 0, "price"), sheet.write(0, 1, "wait"), sheet.write(0, 2, "day")
    for i, value in enumerate(days, 1):
        sheet.write(i, 0, i * i), sheet.write(i, 1, value, styles(style))
        sheet.write(i, 2, 45000 + i - 1462 * from_1904, styles("yyyy-mm-dd"))
    book.close() if kind == "xlsx" else book.save(file)
    found = read(file.getvalue())
    assert found["wait"] == list(map(dt.timedelta, days))
    assert found["day"][0] == dt.datetime(2023, 3, 16)
