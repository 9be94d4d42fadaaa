"""Finding the table among titles, comments, summaries and remarks."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from econ.readers.options import TableError
from econ.readers.summaries import unlabelled_summaries
from tests.readers.saving import read, workbook  # noqa: F401  (a fixture)

# ruff: noqa: F811  (tests take the imported fixture as an argument)

rng = np.random.default_rng(1)
NUMBERS = pd.DataFrame(rng.uniform(10, 500, (14, 3)).round(2), columns=["area", "age", "price"])
NAMED = pd.concat([pd.Series([f"lot {i}" for i in range(14)], name="name"), NUMBERS], axis=1)


def savetxt(**settings):
    np.savetxt(file := io.StringIO(), NUMBERS, **settings)
    return file.getvalue()


def csv(frame, **settings):
    return frame.to_csv(index=False, **settings)


def statistic(label, values):
    return ",".join([label, *map(str, values.round(2))]) + "\n"


def r_table(sep):
    return NUMBERS.set_axis(range(1, 15)).rename(str).to_csv(sep=sep, quoting=2, index_label=False)


WRITTEN = {
    "savetxt": savetxt(header="area age price"),
    "savetxt, commas": savetxt(header="area,age,price", delimiter=","),
    "savetxt, tabs": savetxt(header="area\tage\tprice", delimiter="\t"),
    "savetxt, comments": savetxt(
        header="the price of each lot, in euros\narea age price", footer="the end"
    ),
    "savetxt, a comment as wide": savetxt(header="area age price").replace(
        "\n", "\n# new run\n", 2
    ),
    "savetxt, spaces over commas": savetxt(header="by x\narea age price", delimiter=","),
    "savetxt, commas over spaces": savetxt(header="columns: area, age, price"),
    "each line in quotes": "".join(f'"{line}"\n' for line in csv(NUMBERS).splitlines()),
    "gnuplot": savetxt(header="area age price", comments="#"),
    "matlab": savetxt(header="area age price", comments="% ", fmt="%12.2f"),
    "R": r_table(" "),
    "R, tabs": r_table("\t"),
    "R, commas": r_table(","),
    "R, decimal comma": r_table(" ").replace(".", ","),
    "printed": NUMBERS.to_string(),
    "printed, no index": NUMBERS.to_string(index=False),
    "tabs and spaces": csv(NUMBERS, sep="\t").replace("\t", " \t\t", 9).replace("\t", "\t\t"),
    "colons": csv(NUMBERS, sep=":"),
    "psql": csv(NUMBERS, sep="|").replace("\n", "\n-----+----+-----\n", 1) + "(14 rows)\n",
}


@pytest.mark.parametrize("name", WRITTEN)
def test_tables_as_programs_write_them(read, name):
    found = read(WRITTEN[name])
    found.pop("column 1", None)
    assert found == NUMBERS.to_dict("list")


def test_aligned_columns_whose_cells_have_spaces(read):
    text = "lot name    sale price\nold town    1.5\nport        2\n"
    expected = {"lot name": ["old town", "port"], "sale price": [1.5, 2]}
    assert read(text, wanted=["sale price"]) == expected
    assert read('"lot name" "sale price"\n"old town" 1.5\n"port" 2\n', ["sale price"]) == expected


def test_a_decimal_comma_without_quotes_is_not_a_row_label(read):
    for text in ("id,price\n1,2,5\n2,3,5\n3,1,5\n", "city,price\nOslo,2,5\nRome,3,5\nBern,1,5\n"):
        with pytest.raises(TableError, match="Row 2 has 3 cells"):
            read(text)


def test_a_hash_can_be_part_of_a_name_or_a_cell(read):
    assert read("# rooms,price\n1,2\n") == {"# rooms": [1], "price": [2]}
    assert read.table.find("rooms") == 0
    assert read("colour,price\n#ff0000,2\n# a note\n#00ff00,3\n")["price"] == [2, 3]


FOOTERS = {
    "two cells": "\nSource:,land registry\n",
    "two cells, no gap": "Source,land registry\n",
    "padded": "Source:,land registry,,\nExported:,2024-03-01,,\n",
    "a number": "\nVersion,3\n",
    "a count": "Rows:,14\n",
    "a sentence with commas": "Prices are net, in euros, at 2020 values, rounded, and final\n",
    "a date first": "\n2024-03-01,exported,by hand\n",
    "two sources": "Source:,a,b\nSource:,c,d\n",
    "mean with spread": "Mean ± SD,9 ± 3,4 ± 1,6 ± 2\n",
    "footnote": "* estimated,,,\n",
    "mean and spread": statistic("Mean", NUMBERS.mean()) + statistic("Std. dev.", NUMBERS.std()),
    "extremes": statistic("Min", NUMBERS.min()) + statistic("Max", NUMBERS.max()),
    "SD": statistic("SD", NUMBERS.std()),
    "a phrase": statistic("Average of all lots", NUMBERS.mean()),
    "German": statistic("Mittelwert", NUMBERS.mean()) + "\nQuelle: Grundbuch\n",
    "two totals": statistic("Subtotal", NUMBERS.sum()) + statistic("Grand total", NUMBERS.sum()),
    "describe": NUMBERS.describe().to_csv(header=False),
    "describe, with its header": "\n" + NUMBERS.describe().to_csv(),
}


@pytest.mark.parametrize("name", FOOTERS)
def test_rows_under_the_table_are_left_out_with_a_note(read, name):
    text = csv(NAMED) + FOOTERS[name]
    for content in (text, workbook([line.split(",") for line in text.splitlines()])):
        assert read(content) == NAMED.to_dict("list")
        assert "below the table" in read.notes[-1]


@pytest.mark.parametrize("label", ["Max", "SD", "N", "Total Wine", "Mean Girls", "Notes on a city"])
def test_a_last_row_that_only_sounds_like_a_summary_is_data(read, label):
    for footer in ("", "Total,1,1,1\n"):
        assert read(f"{csv(NAMED)}{label},20,30,40\n{footer}")["name"][-1] == label
        assert any("may be a summary" in note for note in read.notes) == ("Notes" not in label)


def test_a_repeated_or_known_label_is_a_category(read):
    assert read("rating,price\nAverage,1\nGood,2\nAverage,3\n")["price"] == [1, 2, 3]
    assert read("rating,price\nGood,2\nAverage,3\n", levels=["Average"])["price"] == [2, 3]
    assert read("kind,price,b\nbond,1,2\nnote,3,\n")["price"] == [1, 3]
    assert read("lot,price\na,1\nSubtotal,1\nb,2\nSubtotal,2\n")["price"] == [1, 2]


def test_a_damaged_last_row_is_not_taken_for_a_remark(read):
    with pytest.raises(TableError, match="Row 16 has 2 of"):
        read(csv(NAMED) + "lot 14,12.5\n")
    with pytest.raises(TableError, match="'tbd' in row 16"):
        read(csv(NAMED) + "lot 14,tbd,3,4\n")


def test_summaries_without_a_label_are_found_by_their_values():
    rows = pd.concat([NUMBERS, NUMBERS.agg(["mean", "max"]).round(2)])
    assert unlabelled_summaries(list(rows.to_numpy().T)) == ["mean", "maximum"]
    tables = np.random.default_rng(0).normal(50, 3, (200, 2, 30)).round(1)
    assert not any(unlabelled_summaries(list(table)) for table in tables)


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("5.1,3,0\n4.9,7,1\n4.7,2,0\n", "0"),
        ("5.1,3,0\n4.9,7,1\n4.7,2,0\n", "1"),
        ("5.1,3,setosa\n4.9,7,virginica\n", "setosa"),
        ("2024-01-01,up\n2024-01-02,down\n", "up"),
        ("p,x,s\ne,x,s\np,b,y\n", "p"),
    ],
)
def test_a_row_of_data_is_not_taken_for_the_header(read, text, target):
    with pytest.raises(TableError, match=r"not like a header.*--header-row 0"):
        read(text, wanted=[target])
    assert len(read(text, wanted=["column 2"])["column 2"]) == text.count("\n")


@pytest.mark.parametrize("names", ["0,1,2", "2019,2020,2023", "400,410,protein"])
def test_numbers_can_be_names(read, names):
    found = read(f"{names}\n5,3,1\n4,7,2\n", wanted=[names.split(",")[2]])
    assert list(found) == names.split(",")
    assert not read.notes


def test_row_numbers_count_the_lines_of_the_file(read):
    read('title\n\nname,price\n"two\nlines",1\n\n# a "comment\nb,2\r\nc,3\r', skip_row=(8,))
    assert read.table.rows.tolist() == [4, 9]


def test_a_short_run_of_the_fuzzer():
    command = [sys.executable, "-m", "tests.readers.fuzz_tables", "40"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
