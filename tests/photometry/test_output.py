import ctypes
import dataclasses
import shutil
import subprocess

import matplotlib
import numpy as np
import pytest

from econ.files import load, save
from econ.photometry import Luminaire, Table, fit_solid, plot, read, write
from econ.photometry.model.lobe_sum import CompactLobeSum
from econ.photometry.model.lobes import FAMILIES, family_of
from tests.photometry import made

CASES = [*made.PLANES, "A", "B"]


@pytest.mark.parametrize(
    ("case", "suffix"), [(case, ".ies") for case in CASES] + [(s, ".LDT") for s in made.PLANES]
)
def test_a_table_comes_back(tmp_path, case, suffix):
    table = made.table(case)
    write(table, path := tmp_path / f"lamp{suffix}")
    back = read(path)
    assert made.distance(back, table, 5000) < 1e-6
    assert (back.luminaire.watts, back.luminaire.length) == (
        table.luminaire.watts, table.luminaire.length
    )  # fmt: skip
    lines = path.read_bytes().split(b"\r\n")
    assert max(map(len, lines)) <= 78 and not any(b"\n" in line for line in lines)


def test_type_b_is_resampled_for_eulumdat(tmp_path):
    h, v = np.arange(0, 91, 2), np.arange(-90, 91, 2)
    table = Table(h, v, np.exp(-((h[:, None] / 30) ** 2) - (v / 20 - 0.5) ** 2), kind="B")
    write(table, tmp_path / "flood.ldt")
    back = read(tmp_path / "flood.ldt")
    assert back.symmetry == "c0-c180" and made.distance(back, table, 5000) < 0.003


def test_edges_that_resampling_blurs_are_reported():
    with pytest.warns(UserWarning, match="cannot follow"):
        assert made.solid("A").to_table().flux == pytest.approx(made.solid("A").flux, rel=0.005)


@pytest.mark.parametrize("suffix", [".ies", ".ldt"])
@pytest.mark.parametrize("case", ["none", "rotational", "c90-c270"])
def test_a_solid_is_written_within_a_small_part_of_its_error(tmp_path, case, suffix):
    write(made.solid(case), path := tmp_path / f"lamp{suffix}")
    assert made.distance(read(path), made.solid(case), 5000) < 0.003


@pytest.mark.parametrize("suffix", [".ies", ".ldt"])
@pytest.mark.parametrize("values", [[1, 2, 3], [0, 2, 0]])
@pytest.mark.parametrize("planes", [[90, 150, 270], [0, 33.3, 90], [0, 100, 250]])
def test_odd_grids_get_standard_ranges(tmp_path, suffix, values, planes):
    table = Table(planes, [130, 140, 150], 1e-6 * np.outer([1, 2, 4], values))
    write(table, path := tmp_path / f"lamp{suffix}")
    back = read(path)
    assert (back.vertical[0], back.vertical[-1]) == (90 if suffix == ".ies" else 0, 180)
    assert back.flux == pytest.approx(table.flux, rel=2e-4)
    assert made.distance(back, table, 2000) < 1e-5


@pytest.mark.parametrize("symmetry", made.PLANES)
def test_eulumdat_py_reads_what_is_written(tmp_path, symmetry):
    write(table := made.table(symmetry), path := tmp_path / "lamp.ldt")
    theirs = pytest.importorskip("pyldt").LdtReader.read(path)
    header = theirs.header
    candela = np.array(theirs.intensities) * header.lamp_flux[0] / 1000
    wanted = table.intensity(np.array(header.c_angles)[:, None], header.g_angles)
    np.testing.assert_allclose(candela, wanted, rtol=1e-6)
    assert (header.lorl, header.dff) == pytest.approx((100, 100))


@pytest.mark.parametrize("suffix", [".ies", ".ldt"])
def test_names_stay_names(tmp_path, suffix):
    about = Luminaire(name="one\r\nTILT=NONE\n1 2 3", manufacturer="TILT=INCLUDE\x1a")
    write(dataclasses.replace(made.table("none"), luminaire=about), path := tmp_path / f"a{suffix}")
    assert read(path).luminaire == Luminaire(
        name="one TILT=NONE 1 2 3", manufacturer="TILT=INCLUDE"
    )


@pytest.mark.parametrize(
    ("suffix", "wanted"), [(".ies", "Strasse 30deg - Cafe"), (".ldt", "Straße 30° \u2013 Café")]
)
def test_names_keep_what_the_format_can_hold(tmp_path, suffix, wanted):
    about = Luminaire(name="Straße 30° \u2013 Cafe\u0301")
    write(Table([0], [0, 90], [[1, 0]], luminaire=about), path := tmp_path / f"a{suffix}")
    assert read(path).luminaire.name == wanted


@pytest.mark.parametrize(
    ("version", "sizes", "in_ies", "in_ldt"),
    [
        ("1995", "-.15 0 0", "-0.15 -0.15 0", "150 0 0"),  # a disc
        ("1995", "-.15 0 -.15", "-0.15 -0.15 -0.15", "150 0 150"),  # a sphere
        ("2002", "-.15 -.15 0", "-0.15 -0.15 0", "150 0 0"),
        ("2002", "-.03 1.2 -.03", "-0.03 1.2 -0.03", "1200 30 30"),  # a tube
        ("2002", ".2 .3 0", "0.2 0.3 0", "300 200 0"),
    ],
)
def test_the_luminous_opening_survives_conversion(tmp_path, version, sizes, in_ies, in_ldt):
    text = made.IES.replace("2002", version).replace(" 1 1 2 0\n", f" 2 {sizes}\n")
    (tmp_path / "in.ies").write_text(text, encoding="utf-8")
    for name in ("out.ies", "out.ldt"):
        write(read(tmp_path / "in.ies"), tmp_path / name)
    assert f" 2 {in_ies}\n" in (tmp_path / "out.ies").read_text("ascii")
    assert (tmp_path / "out.ldt").read_text("cp1252").splitlines()[15:18] == in_ldt.split()


def test_write_refuses_an_unknown_ending(tmp_path):
    with pytest.raises(ValueError, match=r"\.ies or \.ldt"):
        write(made.table("none"), tmp_path / "lamp.txt")
    assert not list(tmp_path.iterdir())


def test_save_and_load(tmp_path, solids):
    for solid in solids:
        save(solid, tmp_path / "lamp.json")
        back = load(tmp_path / "lamp.json")
        assert made.distance(back, solid, 500) == 0
        assert (back.report, back.luminaire) == (solid.report, solid.luminaire)


def every_family(symmetry):
    """A solid with one lobe of each family, with random parameters."""
    rng = np.random.default_rng(0)
    rows = {
        name: rng.uniform(0.5, 3, (1, family_of(name, symmetry).n_numbers)) for name in FAMILIES
    }
    solid = made.solid(symmetry)
    return dataclasses.replace(solid, lobes=CompactLobeSum(symmetry, solid.lobes.extent, rows))


@pytest.fixture(scope="module")
def solids():
    ring = Table([0], [100, 130, 160], [[1, 2, 1]])
    flood = Table([0, 90], [-90, 0, 90], [[1, 2, 0], [1, 1, 1]], kind="B")
    special = made.cut_off_solid(), *map(made.undeclared_solid, ("rotational", "quadrant"))
    return [
        *map(made.solid, CASES),
        *special,
        *map(every_family, ("rotational", "c0-c180")),
        fit_solid(ring),
        fit_solid(flood, tol=0.2),
    ]


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
def test_the_c_computes_the_solid(tmp_path, solids):
    (tmp_path / "all.c").write_text("".join(s.to_c(f"lamp{i}") for i, s in enumerate(solids)))
    flags = "-std=c99 -Wall -Wextra -Wshadow -pedantic -Werror -shared -fPIC all.c -o all.so -lm"
    subprocess.run(["cc", *flags.split()], cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "all.so"))
    directions = 3 * np.vstack([made.lattice(500), np.eye(3), -np.eye(3)])
    for i, solid in enumerate(solids):
        function = getattr(library, f"lamp{i}")
        function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * 3
        values = [function(*direction) for direction in directions]
        np.testing.assert_allclose(values, solid.toward(directions), atol=1e-11 * solid.peak)


@pytest.mark.skipif(not shutil.which("glslangValidator"), reason="glslang-tools is not installed")
@pytest.mark.parametrize("version", ["330 core", "300 es"])
def test_the_glsl_is_valid(tmp_path, solids, version):
    code = "".join(solid.to_glsl(f"lamp{i}") for i, solid in enumerate(solids))
    calls = " + ".join(f"lamp{i}(ray)" for i in range(len(solids)))
    main = f"in vec3 ray; out vec4 colour; void main() {{ colour = vec4({calls}); }}"
    (tmp_path / "a.frag").write_text(f"#version {version}\nprecision highp float;\n{code}{main}\n")
    result = subprocess.run(["glslangValidator", tmp_path / "a.frag"], capture_output=True)
    assert result.returncode == 0, result.stdout


def test_a_function_name_is_checked():
    for export in (made.solid("none").to_c, made.solid("none").to_glsl):
        with pytest.raises(ValueError, match="name"):
            export("f(); int g")


def test_the_scene_is_lit_by_the_inverse_square_law():
    matplotlib.use("agg")
    table = Table([0], [0, 180], [[100, 100]], luminaire=Luminaire(name=r"$\not math$"))
    figure = plot(table, fit_solid(table), views="scene")
    lit, _, difference = (axes.images[0].get_array() for axes in figure.axes if axes.images)
    figure.draw_without_rendering()
    matplotlib.pyplot.close(figure)
    assert lit.max() == pytest.approx(100, rel=1e-3)  # the wall is 1 m away
    assert lit[140:].max() == pytest.approx(100 / 2.5**2, rel=1e-3)  # and the floor 2.5 m
    assert np.abs(difference).max() < 3


def test_an_uplight_is_shown_on_a_ceiling():
    matplotlib.use("agg")
    table = Table([0], [90, 180], [[0, 100]])
    figure = plot(table, made.solid("rotational"), views="scene")
    image = figure.axes[0].images[0]
    matplotlib.pyplot.close(figure)
    assert image.origin == "lower"
    assert image.get_array()[140:].max() == pytest.approx(100 / 2.5**2, rel=0.01)


def test_the_curves_show_a_skewed_lobe():
    matplotlib.use("agg")
    figure = plot(made.cut_off_table(), made.cut_off_solid(), views="curves")
    matplotlib.pyplot.close(figure)
    assert len(figure.axes) == 3
    for axes in figure.axes:
        table, model = (line.get_ydata() for line in axes.lines)
        assert np.abs(model - table).max() < 0.02 * table.max()


LABORATORY_FILE = """IESNA:LM-63-2002
[TEST] 4711
[TESTLAB] Bright Lab
[MANUFAC] Maker
[LAMPCAT] F32T8
[LAMP] Two tubes
[_A_LONG_KEYWORD_OF_OURS] A text that is too long for one line of an old reader, so
[MORE] that it goes on.
[OTHER] first
[OTHER] second
TILT=NONE
2 2850 1.5 7 1 1 2 0.2 1.2 0
1 1 64
0 15 30 45 60 75 90
0
1000 960 850 650 300 40 0
"""


def test_a_conversion_keeps_the_keywords_and_the_rated_lumens(tmp_path):
    (tmp_path / "lab.ies").write_text(LABORATORY_FILE)
    table = read(tmp_path / "lab.ies")
    assert [key for key, _ in table.luminaire.keywords][::2] == [
        "LAMPCAT", "_A_LONG_KEYWORD_OF_OURS", "OTHER"
    ]  # fmt: skip
    write(table, ies := tmp_path / "copy.ies")
    assert read(ies).luminaire == table.luminaire
    lines = ies.read_text().splitlines()
    assert "[LAMPCAT] F32T8" in lines and max(map(len, lines)) <= 78
    assert lines[lines.index("TILT=NONE") + 1].startswith("2 2850 1 ")
    write(table, ldt := tmp_path / "copy.ldt")
    lines = ldt.read_text().splitlines()
    assert lines[26:29] == ["2", "Two tubes, F32T8", "5700.0000"]
    assert float(lines[22]) == pytest.approx(100 * table.flux / 5700)  # the light output ratio
    for path in (ies, ldt):
        assert read(path).intensity(0, 15) == pytest.approx(1.5 * 960)
        assert (read(path).luminaire.lamps, read(path).luminaire.lumens) == (2, 5700)


def test_real_files_keep_their_headers(shared_data, tmp_path):
    files = sorted((shared_data / "photometry").glob("*.[il][ed][st]"))
    assert files
    for file in files:
        about = read(file).luminaire
        write(read(file), copy := tmp_path / file.name)
        back = read(copy).luminaire
        assert (back.lamps, back.lumens) == (about.lamps, pytest.approx(about.lumens))
        assert [key for key, _ in back.keywords] == [key for key, _ in about.keywords]


def test_a_fitted_file_says_so_and_gives_its_error_in_the_glare_angles(tmp_path):
    (tmp_path / "lab.ies").write_text(LABORATORY_FILE)
    solid = fit_solid(read(tmp_path / "lab.ies"), random_state=0)
    measured = 1.5 * np.interp([65, 75, 85], [60, 75, 90], [300, 40, 0])
    wanted = np.c_[[65, 75, 85], solid.intensity(0, [65, 75, 85]), measured]
    np.testing.assert_allclose(solid.report.glare, wanted)
    assert f"{wanted[2, 1]:.1f}      20.0" in str(solid.report)
    for source, name in [(solid, "a.ies"), (solid, "a.ldt"), (solid.to_table(step=5), "b.ies")]:
        write(source, tmp_path / name)
        assert read(tmp_path / name).luminaire.test == "FITTED, not measured; source: 4711"
    about = read(tmp_path / "a.ies").luminaire
    assert about.laboratory == "FITTED, not measured; source: Bright Lab"
    assert f"85, at worst {wanted[2, 1]:.1f} cd for 20.0" in dict(about.keywords)["_FITTED"]
