"""Making small files for the readers' tests, and reading them back as lists."""

import io

import openpyxl
import pandas as pd
import pytest

from econ.readers.options import ReadOptions
from econ.readers.sources import read_table


@pytest.fixture
def read(tmp_path):
    """A function from a file's content to its columns. It keeps the last table and its notes."""

    def read(content, wanted=("price",), levels=(), keep_empty=False, **flags):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(
            tmp_path / "t", ReadOptions(**flags), wanted, levels=levels, keep_empty=keep_empty
        )
        read.table, read.notes = table, table.notes
        columns = {n.lower(): table.values(j, table.kind(j)) for j, n in enumerate(table.names)}
        return {n: [None if pd.isna(v) else v for v in column] for n, column in columns.items()}

    return read


def column(*cells, delimiter="\t"):
    return f"price{delimiter}b\n" + "".join(f'"{cell}"{delimiter}1\n' for cell in cells)


def workbook(*sheets, merge=None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for i, rows in enumerate(sheets):
        sheet = book.create_sheet(f"part {i}") if i else book.active
        for row in rows:
            sheet.append(row)
    if merge:
        book.active.merge_cells(merge)
    book.save(file)
    return file.getvalue()
