"""Files as people type them and spreadsheets save them, and files that are damaged at random."""

import dataclasses
import os
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econ.photometry import read
from tests.photometry import made

HALF = range(0, 181, 30)
LDT = made.ldt(2, HALF, "c0-c180")
FIRST_VALUE = 42 + 12 + 10
ROUNDED = [*LDT[:FIRST_VALUE], *(f"{3 * float(v):.0f}" for v in LDT[FIRST_VALUE:])]
FULL_WIDTH = {ord(c): ord(c) + 0xFEE0 for c in "0123456789."}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edited")

    def load(content, name="lamp.ies", **options):
        if isinstance(content, list):
            content, name = "\n".join(content), "lamp.ldt"
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(folder / name, **options)

    return load


def changed(lines, **texts):
    return [texts.get(f"line{number}", line) for number, line in enumerate(lines, 1)]


def inserted(lines, index, *texts):
    return [*lines[:index], *texts, *lines[index:]]


def assert_same(table, wanted, names=True):
    c = np.arange(0, 360, 15)[:, None]
    np.testing.assert_allclose(table.intensity(c, made.GAMMA), wanted.intensity(c, made.GAMMA))
    first = 0 if names else 6
    found = dataclasses.astuple(table.luminaire)[first:-1]
    assert found == pytest.approx(dataclasses.astuple(wanted.luminaire)[first:-1])
    assert table.luminaire.keywords == wanted.luminaire.keywords


EDITS = {
    "blank line above": ["", *LDT],
    "title": ["Export 2024", "", "# lamp", *LDT],
    "fence": ["```ldt", *LDT, "```"],
    "double spacing": [part for line in LDT for part in (line, "")],
    "quotes": [f'"{line}"' for line in LDT],
    "empty columns": [f"{line};;" for line in LDT],
    "trailing commas": [f"{line}," for line in LDT],
    "remark below": [*LDT, "", "END of file 12"],
    "remarks": changed(LDT, line3="2 ; Isym", line4="12 Mc", line29="2000  lamp flux"),
    "shared lines": [*LDT[:32], " ".join(LDT[32:42]), ";".join(LDT[42:54]), "\t".join(LDT[54:])],
    "degree signs": [*LDT[:42], *(f"{a}°" for a in LDT[42:FIRST_VALUE]), *LDT[FIRST_VALUE:]],
    "full width": [*LDT[:12], *(line.translate(FULL_WIDTH) for line in LDT[12:])],
    "units": changed(LDT, line16="10 cm", line17="0,1m", line23="100 %", line32="20 Watt"),
    "empty fields": changed(LDT, line2="", line5="", line25="", line27=""),
    "empty ratios": [*LDT[:32], *[""] * 10, *LDT[42:]],
    "every plane stored": made.ldt(2, range(0, 360, 30), "c0-c180"),
    "only stored planes listed": [*changed(LDT, line4="7")[:49], *LDT[54:]],
    "plane 360 listed": inserted(changed(LDT, line4="13"), 54, "360"),
    **{
        f"flux {text}": changed(LDT, line29=text)
        for text in ("2,000", "2 000", "2\u202f000 lm", "2'000", "2,000.0", "2.000,0", "2 x 1000")
    },
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_ldt_file_reads_as_the_original(load, edit):
    assert_same(load(EDITS[edit]), load(LDT))


@pytest.mark.filterwarnings("error")
def test_a_blank_line_may_stand_anywhere(load):
    named = changed(LDT, line8="Test", line10="No", line11="File", line12="Date")
    for index in (*range(44), FIRST_VALUE, FIRST_VALUE + 2):
        assert_same(load(inserted(named, index, "")), load(named), names=index != 1)


@pytest.mark.parametrize(
    "lines", [LDT, EDITS["empty ratios"], changed(LDT, line25="1", line28="9")]
)
def test_an_extra_or_lost_line_never_changes_a_number(load, lines):
    wanted = load(lines)
    for index in range(46):  # the header, and the first angles
        extra = [inserted(lines, index, text) for text in ("", "note")]
        for edited in (*extra, lines[:index] + lines[index + 1 :]):
            try:
                with warnings.catch_warnings(action="ignore"):
                    table = load(edited)
            except ValueError:
                continue
            np.testing.assert_array_equal(table.candela, wanted.candela)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([line for line in LDT if line], "names take 1 lines"),
        (inserted(LDT, 9, "second line of the name"), "names take 6 lines"),
        (changed(LDT, line24=""), "line 24: the conversion factor is missing"),
        (changed(LDT, line24="0"), "line 24: the conversion factor is 0"),
    ],
)
def test_a_guess_comes_with_a_warning(load, lines, message):
    with pytest.warns(UserWarning, match=message):
        assert_same(load(lines), load(LDT), names=False)


@pytest.mark.parametrize("mark", ",.")
def test_thousands_separators_in_the_table_are_not_decimal_marks(load, mark):
    plain = changed(ROUNDED, line23=f"{load(ROUNDED).flux / 20:.0f}")
    grouped = [f"{int(v):,}".replace(",", mark) for v in plain[FIRST_VALUE:]]
    assert any(mark in value for value in grouped)
    assert_same(load(plain[:FIRST_VALUE] + grouped), load(plain))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (changed(LDT, line29="2,000", line32=""), "line 29: .*may mean 2 or 2000 lm"),
        (changed(LDT, line29="2.000"), "line 29: .*may mean 2 or 2000 lm"),
        (changed(LDT, line29="2000/3000"), "line 29: the lamps' flux must be a number"),
        (changed(LDT, line24="100 %"), "line 24: expected a number"),
        (changed(LDT, line70="1 E3"), "line 70: expected a number"),
        (changed(ROUNDED, line23="", line65="1,500"), "line 65: .*'1,500' is ambiguous"),
    ],
)
def test_what_is_ambiguous_is_refused(load, lines, message):
    with pytest.raises(ValueError, match=message):
        load(lines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("100 60 0", "100;60;0"),
        ("100 60 0", '"100","60","0"'),
        ("100 60 0", "1.0D2 60\xa00 // plane 0"),
        ("100 60 0", "100 60 0".translate(FULL_WIDTH)),
        ("40.5", "40,5"),
        ("1500", "1,500"),
        ("40.5 0\n", "40.5 0\n[END] made with 3 lamps"),
        ("TILT=NONE\n", "TILT NONE "),
        ("ü", "u\u0308"),
    ],
)
def test_an_edited_ies_file_reads_as_the_original(load, old, new):
    assert_same(load(made.IES.replace(old, new)), load(made.IES))


def test_absolute_photometry_may_be_marked_with_a_typographic_minus(load):
    table = load(made.IES.replace("1500", "\u22121"))
    assert (table.luminaire.lumens, table.flux) == (0, load(made.IES).flux)


@pytest.mark.parametrize(
    ("planes", "symmetry"),
    [
        (range(-90, 91, 30), "c90-c270"),
        ([270, 300, 330, 0, 30, 60, 90], "c90-c270"),
        (range(-180, 181, 30), "none"),
    ],
)
def test_ies_planes_around_c0(load, planes, symmetry):
    values = made.shape(symmetry, np.array(planes)[:, None], made.GAMMA).ravel()
    numbers = [1, -1, 1, 10, len(planes), 1, 2, 0, 0, 0, 1, 1, 0, *made.GAMMA, *planes, *values]
    table, c = load("TILT=NONE\n" + " ".join(map(str, numbers))), made.PLANES["none"][:, None]
    assert table.intensity(c, made.GAMMA) == pytest.approx(made.shape(symmetry, c, made.GAMMA))


@pytest.mark.parametrize(
    ("sizes", "in_1995", "in_2002"),
    [
        ((2, 3, 4), (2, 3, 4), None),  # box
        ((-2, 0, 0), (-2, -2, 0), None),  # disc
        ((-2, 0, 4), (-2, -2, 4), None),  # vertical cylinder
        ((-2, 0, -2), (-2, -2, -2), (-2, 0, -2)),  # sphere; later a vertical disc
        ((0, 3, -2), (-2, 3, -2), None),  # cylinder along the length
        ((3, 0, -2), (3, -2, -2), None),  # cylinder along the width
        ((-2, 3, 0), (-2, -3, 0), None),  # ellipses
        ((3, -2, 1), (-3, -2, 1), None),
        ((-2, 3, -1), (-2, -3, -1), (-2, 3, -1)),  # ellipsoids; later horizontal cylinders
        ((3, -2, -1), (-3, -2, -1), (3, -2, -1)),
    ],
)
def test_the_shape_of_the_opening_depends_on_the_version(load, sizes, in_1995, in_2002):
    text = made.IES.replace(" 1 1 2 0\n", f" 2 {' '.join(map(str, sizes))}\n")
    for version, wanted in (("1995", in_1995), ("2002", in_2002 or in_1995)):
        about = load(text.replace("2002", version)).luminaire
        assert (about.width, about.length, about.height) == wanted


def test_another_code_page_is_reported_or_given(load):
    data = made.IES.replace("Müller", "Свет").encode("cp1251")
    with pytest.warns(UserWarning, match="line 2: .*names may be garbled"):
        assert load(data).peak == 100
    assert load(data, encoding="cp1251").luminaire.manufacturer == "Свет"
    with pytest.raises(ValueError, match="must name a text encoding"):
        load(data, encoding="klingon")


# Set ECON_FUZZ_EXAMPLES for a longer run.
EXAMPLES = int(os.environ.get("ECON_FUZZ_EXAMPLES", "100"))
MAX_BYTES = 20_000_000
SEEDS = [made.IES, made.IES.replace("NONE", "INCLUDE\n1 2 0 90 1 1").replace("2002", "1991")]
SEEDS += ["\n".join(lines) for lines in (LDT, made.ldt(1, [0], "rotational"))]
SEEDS += ["\n".join(made.ldt(isym, HALF, "none")) for isym in (0, 3)]
WORDS = (
    "0 1 2 3 4 -1 90 180 270 360 -90 -180 36001 1e308 -1e308 1e-320 1e999 nan 1,234 1.234 ² TILT="
)
PIECES = st.one_of(
    st.sampled_from([b"", b"\n", b"\n\n", *(word.encode() for word in WORDS.split())]),
    st.binary(max_size=4),
    st.sampled_from([bytes([c]) * 500 for c in b' \r1,["']),
)


@settings(max_examples=EXAMPLES, derandomize=True, database=None, deadline=None)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 160), PIECES), min_size=1, max_size=4),
    st.sampled_from(["lamp.ies", "lamp.ldt", "lamp.txt"]),
)
def test_a_damaged_file_gives_a_table_or_our_own_error(load, seed, edits, name):
    parts = re.split(rb"(\s)", seed.encode())
    for index, piece in edits:
        parts[index % len(parts)] = piece
    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            table = load(b"".join(parts), name)
    except ValueError as error:
        assert re.search(rf"{name}(, line \d+:|: this is neither)", str(error))
    else:
        assert np.isfinite([table.flux, *dataclasses.astuple(table.luminaire)[6:-1]]).all()
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < MAX_BYTES
