"""Fuzzing the table readers: ``python -m tests.readers.fuzz_tables EXAMPLES [SEED]``.

Every input must give a table or a `TableError`, within the limits on memory and time.
"""

import contextlib
import csv
import faulthandler
import gzip
import io
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import pandas as pd
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from econ.cli.training import Roles, choose_training
from econ.readers.options import ReadOptions, TableError
from econ.readers.sources import read_table
from tests.readers.saving import workbook

MEMORY_BYTES, SECONDS_PER_INPUT = 2 << 30, 60
CELLS = [
    *(
        "price",
        "area",
        "# area",
        "#",
        "",
        " ",
        "1",
        "2",
        "0",
        "-999",
        "1.234",
        "1,5",
        "1e999",
        "5%",
    ),
    *("$5", "12 kg", "9" * 20, "1e308", "NA", "#DIV/0!", "Total", "Max", "Subtotal", "Source:"),
    *(
        "a b c",
        "---",
        "true",
        "2024-01-31",
        "1/2/2024",
        "Jan-19",
        "2019Q1",
        "0000-01-01",
        "36:15:00",
    ),
    *(
        '"',
        '"a,b"',
        ' "a" ',
        '"a\nb"',
        "'a'",
        "{0 1}",
        "{}",
        "%",
        "\\",
        "é",
        "\u0663",
        "\ufeff",
        "\0",
        "\x1f",
    ),
]
STARTS = [
    *("", "price,area\n", "area;price\n", "# area price\n", "sep=|\n"),
    "@relation r\n@attribute area {a,b}\n@attribute price real\n@data\n",
]
DAY = pd.Timestamp("2024-03-05")
WORKBOOK = workbook([["price", "b", "c"], [1.5, "a", DAY], [2, None, "=A2"]], merge="B2:B3")
PARQUET = pd.DataFrame({"price": [1.5, 2], "b": ["a", None], "c": DAY}).to_parquet(compression=None)
cells = st.sampled_from(CELLS) | st.sampled_from(CELLS[6:9]) | st.text(max_size=3)
delimiters = st.sampled_from([",", ",", ";", "\t", " ", "  ", "|"])
options = st.just(ReadOptions()) | st.builds(
    ReadOptions,
    delimiter=st.sampled_from([None, ",", " ", "§"]),
    header_row=st.sampled_from([None, 0, 1, 2]),
    skip_row=st.sampled_from([(), (1,), (2, 3)]),
    short_rows=st.booleans(),
    missing=st.sampled_from([(), ("-999",), ("1",)]),
)


@st.composite
def messy_files(draw):
    width, delimiter = draw(st.integers(1, 3)), draw(delimiters)
    row = st.lists(cells, min_size=width, max_size=width)
    rows = draw(st.lists(row | row | st.lists(cells, max_size=4), max_size=8))
    start = draw(st.sampled_from([*STARTS, delimiter.join(["price", "area", "b"][:width]) + "\n"]))
    text = start + draw(st.sampled_from(["\n", "\r\n", "\n\n"])).join(map(delimiter.join, rows))
    content = text.encode(draw(st.sampled_from(["utf-8"] * 4 + ["utf-16", "cp1252"])), "replace")
    content = gzip.compress(content, mtime=0) if draw(st.integers(0, 9)) == 9 else content
    if draw(st.integers(0, 4)) == 4:
        at = draw(st.integers(0, len(content)))
        content = content[:at] + draw(st.binary(max_size=2)) + content[at + 1 :]
    return content


@st.composite
def damaged_binary_files(draw):
    """A workbook or Parquet file with some bytes changed, in a workbook inside one of its parts."""

    def damage(content):
        at = draw(st.integers(0, len(content)))
        new = draw(st.binary(max_size=2) | st.sampled_from([b"9", b"9999999", b"Z", b"-", b'"']))
        return content[:at] + new + content[at + draw(st.sampled_from([0, len(new)])) :]

    if draw(st.booleans()):
        return damage(PARQUET)
    source = zipfile.ZipFile(io.BytesIO(WORKBOOK))
    damaged = draw(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml"]))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, damage(source.read(name)) if name == damaged else source.read(name))
    return file.getvalue()


def opened(content, flags, **hints):
    faulthandler.dump_traceback_later(SECONDS_PER_INPUT, exit=True)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "t").write_bytes(content)
        return read_table(Path(folder, "t"), flags, ["price"], **hints)


@given(
    st.one_of(*[messy_files() for _ in range(3)], damaged_binary_files()), options, st.booleans()
)
def gives_a_table_or_our_error(content, flags, keep_empty):
    with contextlib.suppress(TableError):
        table = opened(content, flags, keep_empty=keep_empty)
        for j in range(len(table.names)):
            for kind in (table.kind(j), "number", "date", "duration", "boolean", "category"):
                with contextlib.suppress(TableError):
                    assert len(table.values(j, kind)) == len(table.rows)
        choose_training(table, Roles(table.names[0]))


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.text('ab ,;|\t"\n#é', max_size=5)), min_size=1),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "Sales, 2024\n\n"]),
    st.sampled_from(["", "\nSource: a survey\n"]),
)
def reads_what_python_writes(rows, delimiter, quoting, title, remark):
    writer = csv.writer(file := io.StringIO(), delimiter=delimiter, quoting=quoting)
    writer.writerows([("price", "note"), *rows])
    table = opened((title + file.getvalue() + remark).encode(), ReadOptions())
    assert table.values(0, "number").tolist() == [number for number, _ in rows]
    assert table.written(1) == [text.strip() for _, text in rows]


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    warnings.simplefilter("error", RuntimeWarning)
    n_examples, start = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    limits = settings(
        max_examples=n_examples,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    for check in (gives_a_table_or_our_error, reads_what_python_writes):
        seed(start)(limits(check))()
